#define SELFTEST(x)
#define NOTHING
#define DEFINE(name, note) int name(int k) { return k; }

// hdd: public k //~ contract
SELFTEST(int selftest(int k) { return k; })
int after_an_empty_macro(int k) { return k; }

// hdd: public k //~ contract
NOTHING

int after_an_empty_word(int k) { return k; }

// hdd: public k //~ contract
#define GADGET(name) int name(int k) { return k; }
int after_a_definition(int k) { return k; }

// hdd: public k //~ contract
#if 0
GADGET(skipped)
#endif
int after_a_skipped_macro(int k) { return k; }

#define WIDTH 8 // hdd: public k //~ contract
int after_a_directive(int k) { return k; }

DEFINE(in_a_dropped_argument,
       unused) // hdd: secret k //~ contract

int first(int j), second(int k /* hdd: public k */); //~ contract
int after_a_later_declarator(int k) { return k; }
