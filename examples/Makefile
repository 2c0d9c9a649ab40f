# `make` builds three examples with hdd, links them to main.c and runs the result.
# With hdd installed, use `make HDD=hdd`.
HDD ?= cargo run --release --quiet --
MASKED = masked_xor.o second_order_multiply.o rivain_prouff.o

.PHONY: run clean
run: demo
	./demo

demo: main.c $(MASKED)
	$(CC) $(CFLAGS) $^ -o $@

%.o: %.c gf256.h
	$(HDD) build $< -o $@

clean:
	$(RM) demo *.o
