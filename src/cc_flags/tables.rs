//! What hdd makes of each switch of `cc` that it does not act on. In the lists, a final `*` stands for any text.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Treatment {
    /// It changes no result, or asks for what hdd does anyway.
    Harmless,
    /// The object works without it, but lacks something that was asked for.
    Ignored,
    Refused(&'static str),
}

const OTHER_MACHINE: &str = "hdd compiles for x86-64 Linux alone";

/// The first list that has a switch decides.
const TREATMENTS: [(Treatment, &str); 14] = [
    // The driver, the linker and warnings.
    (
        Treatment::Harmless,
        "-c -w -s -pipe -pthread -static -static-pie -static-libgcc -shared -pie -no-pie -rdynamic -nostdlib \
         -nostartfiles -nodefaultlibs -pedantic* --pedantic* -O* -Wa,--noexecstack -fuse-* -fno-use-* \
         -fdiagnostics-* -fno-diagnostics-* -fcolor-diagnostics -fno-color-diagnostics -fmessage-length=* \
         -fmax-errors=* -ferror-limit=* -fpermissive -fanalyzer -Qunused-arguments --param=*",
    ),
    (Treatment::Ignored, "-Wa,* -pg --coverage"),
    // The ABI and the language as hdd has them.
    (
        Treatment::Harmless,
        "-W* -m64 -mabi=sysv -mcmodel=small -mcmodel=medium -mlong-double-80 -m128bit-long-double -malign-double \
         -mno-ms-bitfields -mpreferred-stack-boundary=4 -mincoming-stack-boundary=4 -mred-zone -mno-red-zone -mglibc \
         -mmusl -masm=att -fsigned-char -fno-unsigned-char -fsigned-bitfields -fno-unsigned-bitfields \
         -fno-short-enums -fno-short-wchar -fno-pack-struct -freg-struct-return -fno-leading-underscore \
         -fsso-struct=little-endian -fsso-struct=native -fexec-charset=UTF-8 -fexec-charset=utf-8 \
         -finput-charset=UTF-8 -finput-charset=utf-8 -fno-trapv -fwrapv* -fno-wrapv* -fno-ms-extensions -fhosted \
         -ffreestanding -fbuiltin -fno-builtin* -fasm -fno-asm -fdollars-in-identifiers -fpic -fPIC -fpie -fPIE \
         -fno-pic -fno-PIC -fno-pie -fno-PIE -fplt -fno-plt -fexceptions -fno-exceptions -fno-rtti -funwind-tables \
         -fno-unwind-tables -fasynchronous-unwind-tables -fno-asynchronous-unwind-tables -fident -fno-ident \
         -fvisibility-inlines-hidden -ftls-model=* -mtls-* -ffile-prefix-map=* -fmacro-prefix-map=* -fdebug-* \
         -fvar-tracking* -fno-var-tracking* -frandom-seed=* -fstack-clash-protection -fopenmp-simd",
    ),
    // Switching off what hdd never adds.
    (
        Treatment::Harmless,
        "-fno-stack-* -fno-sanitize* -fno-profile-* -fno-openmp -fno-instrument-* -fno-split-stack \
         -fcf-protection=none -fzero-call-used-regs=skip -ftrivial-auto-var-init=uninitialized \
         -mindirect-branch=keep -mfunction-return=keep -mharden-sls=none -mno-stackrealign",
    ),
    (Treatment::Refused("`char` is signed in hdd; write `unsigned char`"), "-funsigned-char -fno-signed-char"),
    (
        Treatment::Refused("hdd keeps to the System V ABI, with its layout of types"),
        "-fshort-* -fpack-struct* -funsigned-bitfields -fno-signed-bitfields -fsso-struct* -mms-bitfields \
         -fms-extensions -fms-compatibility* -fplan9-extensions -fmax-type-align=* -fpcc-struct-return \
         -fno-reg-struct-return -fleading-underscore -ffixed-* -fcall-used-* -fcall-saved-* -fsplit-stack \
         -fdefault-calling-conv=* -frandomize-layout-* -mabi=ms -mcmodel=* -mlong-double-* -m96bit-long-double \
         -mregparm=* -mrtd -mstackrealign -mpreferred-stack-boundary=* -mincoming-stack-boundary=* \
         -mstack-alignment=*",
    ),
    (
        Treatment::Refused("hdd compiles C11 in UTF-8, with wrapping arithmetic"),
        "-ftrapv* -fexec-charset* -fwide-exec-charset* -finput-charset* -ftrigraphs -trigraphs -fgimple",
    ),
    (Treatment::Refused("hdd adds no calls of its own to a function"), "-finstrument-function*"),
    (Treatment::Refused("use `hdd check`"), "-fsyntax-only"),
    (Treatment::Refused("hdd has no preprocessor output; `-MD` and `-MMD` write dependencies as it builds"), "-E -M*"),
    // Hardening and profiling.
    (
        Treatment::Ignored,
        "-f* -mindirect-branch* -mfunction-return=* -mretpoline* -mharden-sls=* -mlvi-* -mspeculative-load-hardening \
         -mstack-protector-* -mcet-switch -mmanual-endbr -mfentry* -mnop-mcount -mrecord-* -minstrument-return=* \
         -masm=intel -malign-data=*",
    ),
    // Tuning for x86.
    (
        Treatment::Harmless,
        "-mfpmath=* -mgeneral-regs-only -msoft-float -mhard-float -mieee-fp -mprefer-* -momit-leaf-frame-pointer \
         -mno-omit-leaf-frame-pointer -maccumulate-outgoing-args -minline-* -mstringop-strategy=* -mbranch-cost=* \
         -mbranches-within-32B-boundaries -malign-functions=* -malign-jumps=* -malign-loops=* -mskip-rax-setup",
    ),
    (Treatment::Refused(OTHER_MACHINE), "-m* -EB -EL"),
    (Treatment::Refused("hdd compiles C alone"), "-std=* --std=*"),
];

/// After `-f` or `-fno-`: what only steers an optimiser, or floating point.
const OPTIMISATIONS: &str = "aggressive-* align-* associative-math branch-* caller-saves code-hoisting combine-* \
    conserve-stack cprop-* crossjumping cse-* dce defer-pop delete-* devirtualize* dse early-inlining \
    excess-precision=* expensive-optimizations fast-math fat-lto-objects finite-* float-store forward-propagate \
    fp-contract=* function-cse gcse* graphite* guess-branch-probability hoist-* if-conversion* indirect-inlining \
    inline* ipa-* ira-* isolate-* ivopts jump-tables lifetime-dse* live-range-shrinkage loop-* lra-* lto* math-errno \
    merge-* modulo-sched* move-loop-* omit-frame-pointer optimize-* partial-inlining peel-loops peephole* \
    predictive-commoning prefetch-loop-arrays reciprocal-math ree rename-registers reorder-* rerun-* rounding-math \
    sched* sel-sched-* selective-* semantic-interposition shrink-wrap* signaling-nans signed-zeros slp-vectorize \
    split-ivs-* split-loops split-paths split-wide-types* ssa-* store-merging strength-reduce strict-aliasing \
    strict-flex-arrays* strict-overflow thread-jumps tracer trapping-math tree-* unit-at-a-time unroll-* unsafe-* \
    unswitch-loops variable-expansion-* vect* web";

/// After `-m` or `-mno-`: the extensions of x86-64. Code is right whether or not it uses them.
const EXTENSIONS: &str = "3dnow* 80387 abm adx aes amx-* apxf avx* bmi cldemote clflushopt clwb clzero crc32 cx16 \
    enqcmd f16c fma fma4 fp-ret-in-387 fsgsbase fxsr gfni hle hreset invpcid kl lwp lzcnt mmx movbe movdir* mwait* \
    pclmul pconfig pku popcnt prefetch* prfchw ptwrite rdpid rdrnd rdseed rtm sahf serialize sgx sha sha512 shstk \
    sm3 sm4 sse* ssse3 tbm tsxldtrk uintr vaes vpclmulqdq vzeroupper waitpkg wbnoinvd widekl x87 xop xsave*";

/// The processors that all have BMI1 and BMI2.
pub const PROCESSORS_WITH_BMI: &str = "x86-64-v3 x86-64-v4 haswell core-avx2 broadwell skylake* cannonlake icelake* \
    cascadelake cooperlake tigerlake rocketlake alderlake raptorlake meteorlake arrowlake* lunarlake sapphirerapids \
    emeraldrapids graniterapids* bdver4 znver*";
const OTHER_PROCESSORS: &str = "native generic intel x86-64 x86-64-v2 nocona core2 penryn nehalem corei7* westmere \
    sandybridge ivybridge core-avx-i skx bonnell atom silvermont slm goldmont* tremont gracemont sierraforest \
    grandridge clearwaterforest pantherlake diamondrapids knl knm eden-x* nano* k8* opteron* athlon64* athlon-fx \
    amdfam10 barcelona bdver* btver* lujiazui yongfeng shijidadao";

/// After `-std=`: those with the `inline` of GNU C89, and the later ones.
pub const OLD_STANDARDS: &str = "c89 c90 gnu89 gnu90 iso9899:1990 iso9899:199409";
pub const NEW_STANDARDS: &str = "c9* c1* c2* gnu9* gnu1* gnu2* iso9899:*";

pub fn lists(list: &str, word: &str) -> bool {
    list.split(' ').any(|listed| listed.strip_suffix('*').map_or(word == listed, |prefix| word.starts_with(prefix)))
}

/// `None` if it is no switch of `cc`.
pub fn treatment(flag: &str) -> Option<Treatment> {
    let names =
        |prefix, list| flag.strip_prefix(prefix).is_some_and(|it| lists(list, it.strip_prefix("no-").unwrap_or(it)));
    if names("-f", OPTIMISATIONS) || names("-m", EXTENSIONS) {
        return Some(Treatment::Harmless);
    }
    let is_ours = match flag.split_once('=') {
        Some(("-march" | "-mtune" | "-mcpu", name)) => {
            lists(PROCESSORS_WITH_BMI, name) || lists(OTHER_PROCESSORS, name)
        }
        Some(("--target" | "-target" | "-arch", name)) => is_our_target(name),
        _ => return TREATMENTS.iter().find(|(_, list)| lists(list, flag)).map(|&(treatment, _)| treatment),
    };
    Some(if is_ours { Treatment::Harmless } else { Treatment::Refused(OTHER_MACHINE) })
}

fn is_our_target(triple: &str) -> bool {
    let mut parts = triple.split('-');
    parts.next().is_some_and(|machine| lists("x86_64 amd64", machine))
        && parts.all(|part| lists("pc unknown redhat suse alpine linux gnu musl none elf", part))
}
