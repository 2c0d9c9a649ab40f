typedef uint32_t word, pair[2], (*step)(word);
typedef word loose __attribute__((aligned(1)));
enum colour { RED, GREEN = 5, BLUE };
enum sign { DOWN = -1, UP = 1 };
enum __attribute__((packed)) tiny { ONE = 1, MANY = 300 };
enum large { HUGE = 0x100000000 };
struct outer { char tag; union { word whole; struct { uint16_t low, high; }; }; loose odd; _Alignas(16) char rest[]; };
struct three { uint8_t a, b, c; };
struct big { uint64_t lanes[5]; };

int tentative;
int tentative = 3, zero, late[];
int late[4];
static const int SIZE = 3;

static int counter(void) { static int calls = 10; { static int calls; calls--; } return ++calls; }
static struct three rotate(struct three t) { uint8_t a = t.a; t.a = t.b, t.b = t.c, t.c = a; return t; }
static struct big doubled(struct big b, int by) { int *p = &by; b.lanes[4] *= *p; return b; }

void test(void) {
    out(BLUE), out((enum colour)-1 < 0), out((enum sign)-1 < 0), out(sizeof(enum tiny)), out(sizeof HUGE);
    out(sizeof(struct outer)), out(offsetof(struct outer, high)), out(offsetof(struct outer, rest[3]));
    out(tentative + zero + late[3]), out(sizeof late), counter(), out(counter());
    out(sizeof(pair)), out(sizeof(step)), out(sizeof 'a'), out(sizeof L"ab"), out(sizeof(1 ? (char)1 : (char)2));
    out(-1 < 1u), out(-1l < 1u), out(0x80000000 > -1), out(2147483648 > -1), out('\377'), out('ab'), out(-7 / 2 + -7 % 2);

    struct outer o = { .low = 1, .high = 2 };
    out(o.whole);
    struct three t = {1, 2, 3}, u = rotate(rotate(t)), v;
    out(t.a), out(u.a), out((v = t = u).b), out(rotate(v).c), out((zero ? t : rotate(t)).a);
    struct big b = {{[4] = 21}};
    out(doubled(b, 2).lanes[4]), out(b.lanes[4]);

    int word = 4, sized[SIZE];
    { typedef char word; word w = -1; out(w); struct three; struct three { long x; } wide; out(sizeof wide); }
    { extern int tentative; int zero = tentative + word; out(zero), out(sizeof sized); }
    int θ = 2, clé_2 = θ + 1;
    out(clé_2);
    volatile uint8_t flag = 255;
    _Bool truth = 256;
    out(++flag), out(truth), out(truth++), out(truth--), out(--truth);
}
