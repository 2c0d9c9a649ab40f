/* Describes a program's inputs, and the world around it, to the three judges. Include world.h first. */

/* Every variable that an entry may touch lies in this section, as leaksim wants it. */
#define VARIABLE __attribute__((section("io")))

enum role {
    PUBLIC,
    RANGED,    /* Public, and in range unless a trap is being tested. */
    UNCOVERED, /* No clause names it, so it must be treated as a secret. */
    MASK,
    XOR_SHARE, /* The first share of a secret. The input before it is its mask. */
    SUM_SHARE,
};

/* `count` integers of `size` bytes. Only the low bits of a wide one reach a value that is observed. */
struct input { enum role role; void *address; int size, count, is_wide; };

/* What the foreign code and the devices will do during one call. */
struct world {
    uint64_t publics; /* The state of the stream of public values. */
    uint64_t masks;   /* Each draw takes the low `mask_width` bits. */
    uint64_t events;  /* A hash of the foreign calls and device accesses so far. */
    uint8_t *watched;
    uint32_t status;
    int mask_width, devices_change, interrupts_happen;
};

struct program {
    uint64_t seed;
    int bits;      /* Of each secret and each mask. */
    int draws;     /* The most masks that one call takes from sources. */
    int sites;     /* The number of values that the twin observes. */
    int has_devices;
    const struct input *inputs; /* Ends with a null address. */
    void (*call)(void *function);
    void *twin, *built;
};

extern struct world world;
extern const struct program *const programs[]; /* Ends with null. */

/* Fills the inputs, and gives the world for the call. Choice 0 of the public inputs has devices that keep still,
 * as leaksim's do. */
struct world set_inputs(const struct program *, int choice, uint64_t (*secret)(void), uint64_t (*mask)(void));

/* Starts the world. Where nothing catches its reads, the generator holds a byte that no draw reaches. */
#define ENTER(start) (world = (start), ready = world.status >> 8, status = world.status, generator = world.masks >> 56)

uint32_t read_status(void), read_generator(void);
void wrote_status(void);
/* An `asm` with a memory clobber says that this may have happened. */
void interrupt(void);

/* The twin reports to its judge through these. Each returns its last argument. */
uint64_t see(int site, uint64_t value);
uint64_t see_allowed(int site, uint64_t value);
int allowed_branch(int is_taken);
uint64_t in_range(uint64_t value);
