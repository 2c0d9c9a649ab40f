# `make` shows the leaky pairs of one example, builds three with hdd, links them to main.c and runs the result.
# With hdd installed, use `make HDD=hdd`.
HDD ?= cargo run --release --quiet --
MASKED = masked_xor.o second_order_multiply.o rivain_prouff.o

.PHONY: run pairs clean
run: pairs demo
	./demo

# What another compiler could leak, and what `hdd build` removes.
pairs:
	$(HDD) check second_order_multiply.c

demo: main.c $(MASKED)
	$(CC) $(CFLAGS) $^ -o $@

%.o: %.c gf256.h
	$(HDD) build $< -o $@

clean:
	$(RM) demo *.o
