#include <stdalign.h>
#include <string.h>

#include "show.h"

typedef struct { uint8_t tag; uint32_t words[2]; uint16_t tail; } record;
typedef union { uint64_t whole; uint32_t halves[2]; uint8_t bytes[8]; } word;
struct __attribute__((packed)) packed { char first; uint32_t middle; uint16_t last; };
struct nested { int id; struct { short x, y; }; union { int number; char text[4]; }; record inner[2]; };
struct bits { unsigned low : 3; int sign : 5; unsigned : 0; unsigned wide : 31; _Bool flag : 1; uint64_t big : 40; };
struct flexible { int count; short items[]; };
struct node { int value; struct node *next; };
enum colour { RED, GREEN = 5, BLUE, DARK = -BLUE };

static const struct nested table[] = {[1] = {.id = 7, .y = 2, .text = "abc", .inner[1].words = {8, 9}}, {1, {2, 3}, {4}, 5, 6, 7}};
static struct bits packed_flags = {5, -3, 0x7fffffff, 1, 0xffffffffff};
static struct node last = {3}, middle = {2, &last}, *list = &(struct node){1, &middle};
static const char *const names[] = {"zero", "one" "two" + 3, &"xyz"[1]};
static int grid[2][3] = {1, 2, 3, {4}}, *corner = &grid[1][0], sparse[] = {[2] = 1, 2, [5 ... 7] = 3};
struct spaced { char first; alignas(32) char second; };
int tentative;
int tentative;

static record bumped(record value) {
    value.words[1]++;
    return value;
}

static record swapped(const record *value) { return (record){value->tag, {value->words[1], value->words[0]}}; }

int main(void) {
    SHOW(sizeof(record)), SHOW(alignof(word)), SHOW(sizeof(struct packed)), SHOW(offsetof(struct nested, inner[1].tail));
    SHOW(sizeof(struct bits)), SHOW(sizeof(struct flexible)), SHOW(sizeof table), SHOW(sizeof sparse), SHOW(DARK);
    SHOW_TYPED((enum colour)BLUE), SHOW(sizeof(struct spaced)), SHOW(tentative), SHOW(*corner + corner[1]);
    show_bytes(table, sizeof table), show_bytes(sparse, sizeof sparse), show_bytes(&packed_flags, sizeof packed_flags);
    for (const struct node *node = list; node; node = node->next) SHOW(node->value);
    for (int i = 0; i < 3; i++) puts(names[i]);

    record a = {1, {opaque(2), 3}, 4}, b = bumped(a), c;
    c = a = swapped(&a);
    SHOW(a.words[0]), SHOW(a.words[1]), SHOW(b.words[1]), SHOW(c.tail), SHOW(bumped(bumped(b)).words[1]);
    SHOW((a.tag ? a : b).words[0]), SHOW((0, b).tail);

    word w = {opaque(0x0102030405060708)};
    w.bytes[5] = 0xff;
    SHOW(w.halves[1]), SHOW(w.whole), SHOW(((word){.bytes = {1, 2}}).halves[0]);

    struct packed p = {1, opaque(0xa1b2c3d4), 2};
    p.middle += 0x1111;
    show_bytes(&p, sizeof p);

    struct bits f = {.low = opaque(9), .sign = opaque(17)};
    SHOW(f.low), SHOW(f.sign), SHOW(f.low - 2 < 0), SHOW(f.sign = 31), SHOW(f.low += 7), SHOW(f.low--), SHOW(f.low);
    SHOW(f.flag = 2), SHOW(f.big = -1), SHOW(f.wide), SHOW(packed_flags.sign), SHOW(packed_flags.big >> 8);

    char text[8] = "hi", exact[2] = "hi";
    int partial[5] = {1, [3] = opaque(4)};
    show_bytes(text, sizeof text), show_bytes(exact, sizeof exact), show_bytes(partial, sizeof partial);
    for (int i = 0; i < 2; i++) {
        int *again = (int[2]){i};
        SHOW(again[0] + again[1]++);
    }
}
