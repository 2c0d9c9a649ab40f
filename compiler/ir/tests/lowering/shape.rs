//! Which operations lowering writes. Each is a value that may leak, so one too many is a false alarm.

use hdd_ir::cfg::{Definition, Inst, Linkage};
use hdd_syntax::Symbol;

use crate::{function, lower};

fn operations(body: &str) -> String {
    let parameters = "uint8_t a, uint8_t b, int16_t s, uint32_t x, uint32_t y, uint64_t w, int n, uint8_t *p";
    let (_, module) = lower(&format!("void f({parameters}) {{ {body}; }}"));
    let name = |inst: &Inst| match inst {
        Inst::Binary { op, width, .. } => Some(format!("{op:?}{}", width.bits())),
        Inst::Load { .. } => Some("Load".into()),
        Inst::CopyMemory { .. } => Some("CopyMemory".into()),
        Inst::Branch { .. } => Some("Branch".into()),
        Inst::Trap => Some("Trap".into()),
        Inst::Invalid(problem) => Some(problem.message.clone()),
        _ => None,
    };
    function(&module, "f").body.iter().filter_map(name).collect::<Vec<_>>().join(" ")
}

#[test]
fn operations_are_as_narrow_and_as_few_as_c_allows() {
    for (body, expected) in [
        ("x = (uint8_t)((a ^ b) - b)", "Xor8 Sub8"),
        ("x = (a + b) & 0xff", "Add8"),
        ("x = a & -(b >> 7)", "Shr8 Sub8 And8"),
        ("x = ~b & a", "Xor8 And8"),
        ("a = x + y", "Add8"),
        ("a = x", "And8"),
        ("a += s * s << 1", "Mul8 Shl8 Add8"),
        ("a = n ? a + 1 : b - 1", "Branch Add8 Sub8"),
        ("s = s >> 15", "ShrSigned16"),
        ("x = a + b", "Add32"),
        ("x = a < b", "Less8"),
        ("w = p[a ^ b]", "Xor8 Load"),
        ("w = n", "SignExtend64"),
        ("x = (x & y) ^ (x & y) ^ (2 + 3)", "And32 And32 Xor32 Xor32"),
        ("x = x << 3 | x >> 29", "Rotl32"),
        ("w = (w >> 3) ^ (w << (64 - 3))", "Rotl64"),
        ("*p = p[1] << 1 | p[1] >> 7", "Load Rotl8"),
        ("x = x << n | x >> (32 - n)", "Rotl32"),
        ("x = x >> (n & 31) | x << (-n & 31)", "Sub8 And8 Rotl32"),
        ("x = a << 1 | a >> 7", "Shl32 Shr8 Or16"),
        ("n = x && y", "Branch NotEqual32"),
        ("struct { uint8_t a, b; } u = {a, b}, v = u", "CopyMemory"),
        ("(void)*p; sizeof(*p + x)", ""),
        ("_Noreturn void stop(void); stop()", "Trap"),
    ] {
        assert_eq!(operations(body), expected, "{body}");
    }
}

#[test]
fn an_edit_elsewhere_leaves_a_function_equal() {
    let kept = "const char *g(int n) { static int calls; int v[n]; calls++; return \"text\"; }";
    let edited =
        format!("/* moved */ struct s {{ int x; }}; char *f(void) {{ static int calls; return \"more\"; }} {kept}");
    assert_eq!(function(&lower(kept).1, "g"), function(&lower(&edited).1, "g"));
}

#[test]
fn assignments_are_named_and_allowed_where_they_stand() {
    let padding = "  x ^= 1;\n".repeat(3000);
    let (unit, module) =
        lower(&format!("int g; void f(int x) {{\n{padding} g = x; // hdd: allow it is public\n{padding} }}"));
    assert!(!unit.runs.is_empty());
    let (f, spans) = (function(&module, "f"), &module.items[module.index[&Symbol::new("f")]].spans);
    let [allowed] = &f.allowed[..] else { panic!("one statement is allowed") };
    let texts: Vec<String> = allowed.range.clone().map(|it| unit.map.place(spans[it as usize]).text().into()).collect();
    assert_eq!(texts, ["g", "g = x", "g"]);
    assert!(matches!(f.body[allowed.range.end as usize - 1], Inst::Name { name, .. } if name.as_str() == "g"));
}

#[test]
fn linkage_follows_every_declaration() {
    let (_, module) = lower(
        "static void a(void); void a(void) {} inline void b(void) {} inline void c(void) {} extern void c(void);
         __attribute__((weak)) void d(void) {} int e __asm__(\"renamed\"); const int unset; const int set = 1;",
    );
    let linkages = ["a", "b", "c", "d"].map(|name| function(&module, name).linkage);
    assert_eq!(linkages, [Linkage::Local, Linkage::Local, Linkage::Global, Linkage::Weak]);
    let data = module.items.iter().filter_map(|item| match &item.definition {
        Definition::Data(data) => Some((data.name.as_str(), data.is_const)),
        Definition::Function(_) => None,
    });
    assert_eq!(data.collect::<Vec<_>>(), [("set", true), ("renamed", false), ("unset", false)]);
}
