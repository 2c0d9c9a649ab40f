struct padded { long : 64; long value; };

// hdd: public from.value
struct padded by_value(struct padded from) { return from; }

// hdd: public from
struct padded by_pointer(const struct padded *from) { return *from; }

// hdd:
struct padded uncovered(const struct padded *from) { return *from; } //~ contract
