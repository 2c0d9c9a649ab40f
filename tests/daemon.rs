//! The daemon and `--watch`. Whatever happens to either side, a build that ends is right.

mod support;

use std::fs::Permissions;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use support::{HDD, Project, Run, flat_keccak};

const SOURCE: &str = "// hdd: shares a[0] ^ a[1]\nvoid f(int a[2]) { a[0] ^= N; }\n";
const SOCKET: &str = ".run/hdd/daemon.sock";
const FALLBACK: &str = "compiling without the daemon";

/// A project with a daemon of its own, which ends with it.
struct Served {
    project: Project,
    pid: String,
}

impl Served {
    fn start(flags: &[&str]) -> Served {
        let project = Project::with(&[("a.c", SOURCE)]);
        let said = project.hdd(&[&["daemon", "start"], flags].concat()).succeeds().stdout;
        Served { pid: said.chars().filter(char::is_ascii_digit).collect(), project }
    }

    fn signal(&self, signal: &str) {
        self.project.run("sh", &["-c", &format!("kill -{signal} {}", self.pid)]).succeeds();
    }

    /// Returns once the daemon has begun the build.
    fn start_long_build(&self) -> Child {
        self.project.write("k.c", flat_keccak(70));
        let client = self.project.command(HDD, &["build", "k.c"]).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        wait_until(|| self.project.hdd(&["daemon", "status"]).stdout.contains("requests: 1"));
        client.unwrap()
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        self.project.hdd(&["daemon", "stop"]);
    }
}

fn wait_until(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120), "it never happened");
        std::thread::sleep(Duration::from_millis(2));
    }
}

#[track_caller]
fn assert_is_cold_build(project: &Project, object: &str, arguments: &[&str]) {
    let cold = format!("{object}.cold");
    project.hdd(&[&["build", "--no-daemon", "-o", &cold], arguments].concat()).succeeds();
    assert!(project.read(object) == project.read(&cold), "{object} differs from a cold build");
}

#[test]
fn it_starts_serves_and_stops() {
    let served = Served::start(&[]);
    let project = &served.project;
    project.hdd(&["daemon", "start"]).succeeds().says("already").says(&served.pid);
    assert_eq!(project.path(".run/hdd").metadata().unwrap().permissions().mode() & 0o777, 0o700);
    let executed = |flags: &[&str]| {
        let report = project.hdd_json(&[&["build", "a.c", "-DN=1", "--stats"], flags].concat());
        report["stats"]["queries_executed"].as_u64().unwrap()
    };
    let cold = executed(&[]);
    std::fs::remove_file(project.path("a.o")).unwrap();
    assert_eq!(executed(&[]), 0);
    assert_is_cold_build(project, "a.o", &["a.c", "-DN=1"]);
    assert_eq!(executed(&["--no-daemon"]), cold);

    project.edit("a.c", "^= N", "^= a[1]");
    let [warm, cold] = ["--values", "--no-daemon"].map(|flag| project.hdd(&["check", "a.c", "-DN=1", flag]).exits(1));
    assert_eq!((warm.stderr, warm.stdout), (cold.stderr, cold.stdout));

    project.hdd(&["daemon", "status"]).succeeds().says("requests: 3");
    project.hdd(&["daemon", "stop"]).succeeds();
    project.hdd(&["daemon", "status"]).exits(1).says("not running");
    project.hdd(&["daemon", "stop"]).succeeds();
    assert!(!project.hdd(&["check", "a.c"]).exits(1).stderr.contains(FALLBACK));
}

#[test]
fn eight_clients_at_once_each_get_their_own_build() {
    let served = Served::start(&[]);
    let (project, keccak) = (&served.project, flat_keccak(3));
    let build = |directory: &str, define: &str, output: &str, flags: &[&str]| {
        let mut command = project.command(HDD, &[&["build", "k.c", "-g", define, "-o", output], flags].concat());
        let run = Run::of(command.current_dir(project.path(directory))).succeeds();
        assert!(!run.stderr.contains(FALLBACK), "{}", run.stderr);
        project.read(&format!("{directory}/{output}"))
    };
    for round in 0..3 {
        for (directory, step) in [("one", round), ("two", round + 5)] {
            project.write(
                &format!("{directory}/k.c"),
                format!("{keccak}\n{}", SOURCE.replace('N', &format!("N + {step}"))),
            );
        }
        std::thread::scope(|scope| {
            for client in 0..8 {
                scope.spawn(move || {
                    let (directory, define) = (["one", "two"][client % 2], ["-DN=1", "-DN=2"][client / 2 % 2]);
                    let (model, output) = (["--model=memory", "--model=register"][client / 4], format!("{client}.o"));
                    let served = build(directory, define, &output, &[model]);
                    assert!(served == build(directory, define, &output, &[model, "--no-daemon"]));
                });
            }
        });
    }
    project.hdd(&["daemon", "status"]).says("requests: 24");
}

#[test]
fn a_daemon_killed_in_a_build_fails_nothing() {
    let served = Served::start(&[]);
    let (project, client) = (&served.project, served.start_long_build());
    served.signal("KILL");
    Run::from(client.wait_with_output().unwrap()).succeeds();
    assert_is_cold_build(project, "k.o", &["k.c"]);

    project.hdd(&["build", "a.c", "-DN=1"]).succeeds().says(FALLBACK).says("stale");
    project.hdd(&["daemon", "start"]).succeeds();
    assert!(!project.hdd(&["build", "a.c", "-DN=1"]).succeeds().stderr.contains(FALLBACK));
}

#[test]
fn a_killed_client_harms_no_later_one() {
    let served = Served::start(&[]);
    let mut client = served.start_long_build();
    client.kill().unwrap();
    client.wait().unwrap();
    UnixStream::connect(served.project.path(SOCKET)).unwrap().write_all(b"C\x01\0\0\0 and half a request").unwrap();
    served.project.edit("k.c", ", 1);", ", 2);");
    assert!(!served.project.hdd(&["build", "k.c"]).succeeds().stderr.contains(FALLBACK));
    assert_is_cold_build(&served.project, "k.o", &["k.c"]);
}

#[test]
fn a_daemon_that_hangs_is_left_behind() {
    let served = Served::start(&[]);
    served.signal("STOP");
    let run = served.project.hdd(&["build", "a.c", "-DN=1"]);
    served.signal("CONT");
    run.succeeds().says(FALLBACK).says("silent");
}

#[test]
fn a_daemon_of_another_version_is_not_used_but_can_be_replaced() {
    let served = Served::start(&[]);
    let project = &served.project;
    project.run("cp", &[HDD, "other"]).succeeds();
    let other = |arguments: &[&str]| project.run(project.path("other"), arguments);
    other(&["build", "a.c", "-DN=1"]).succeeds().says(FALLBACK).says("another version");
    other(&["daemon", "start"]).succeeds();
    assert!(!other(&["daemon", "status"]).succeeds().stdout.contains(&format!("pid {})", served.pid)));
}

#[test]
fn an_answer_that_is_cut_short_or_garbled_writes_nothing_wrong() {
    let served = Served::start(&[]);
    let project = &served.project;
    let mut greeting = [0; 256];
    let length = std::io::Read::read(&mut UnixStream::connect(project.path(SOCKET)).unwrap(), &mut greeting).unwrap();
    project.hdd(&["daemon", "stop"]).succeeds();
    let listener = UnixListener::bind(project.path(SOCKET)).unwrap();
    let cut_short = [&greeting[..length], b"D\x05\0\0\0\x01\0\0\0\0\0\0\0\0"].concat();
    for answer in [&cut_short[..], b"not the protocol", b""] {
        std::thread::scope(|scope| {
            scope.spawn(|| listener.accept().unwrap().0.write_all(answer).unwrap());
            project.hdd(&["build", "a.c", "-DN=1"]).succeeds().says(FALLBACK);
        });
        assert_is_cold_build(project, "a.o", &["a.c", "-DN=1"]);
    }
}

#[test]
fn a_directory_that_others_can_enter_is_refused() {
    let project = Project::with(&[("a.c", SOURCE), (".run/hdd/file", "")]);
    std::fs::set_permissions(project.path(".run/hdd"), Permissions::from_mode(0o755)).unwrap();
    project.hdd(&["daemon", "start"]).exits(2).says("0700");
    project.hdd(&["build", "a.c", "-DN=1"]).succeeds().says(FALLBACK);
}

#[test]
fn it_needs_no_runtime_directory_and_takes_a_long_path() {
    let project = Project::new();
    let temporary = project.path(&"long/".repeat(30));
    let daemon =
        |verb| Run::of(project.command(HDD, &["daemon", verb]).env_remove("XDG_RUNTIME_DIR").env("TMPDIR", &temporary));
    daemon("start").succeeds();
    daemon("status").succeeds().says("long/hdd-");
    let home = temporary.read_dir().unwrap().next().unwrap().unwrap();
    assert_eq!(home.metadata().unwrap().permissions().mode() & 0o777, 0o700);
    daemon("stop").succeeds().says("stopped");
}

#[test]
fn it_exits_when_idle() {
    let served = Served::start(&["--idle-timeout", "1"]);
    wait_until(|| !served.project.path(SOCKET).exists());
    served.project.hdd(&["daemon", "status"]).exits(1);
}

#[test]
fn past_its_memory_limit_it_forgets_sessions() {
    let served = Served::start(&["--memory-limit", "1"]);
    for _ in 0..2 {
        served.project.hdd(&["build", "a.c", "-DN=1"]).succeeds();
        wait_until(|| served.project.hdd(&["daemon", "status"]).succeeds().stdout.contains("sessions: 0"));
    }
    assert_is_cold_build(&served.project, "a.o", &["a.c", "-DN=1"]);
}

#[test]
fn watch_builds_again_after_each_change() {
    let project = Project::with(&[("a.c", &format!("#include \"n.h\"\n{SOURCE}"))]);
    let mut watcher = project
        .command(HDD, &["build", "a.c", "--watch"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(watcher.stderr.take().unwrap()).lines().map(Result::unwrap);
    let mut await_line = |text: &str| assert!(lines.any(|line| line.contains(text)));
    let replace_header = |text: &str| {
        project.write("n.new", text);
        std::fs::rename(project.path("n.new"), project.path("n.h")).unwrap();
    };
    await_line("cannot find the header");
    for number in ["#define N 1", "#define N 2"] {
        replace_header(number);
        await_line("[no errors");
        assert_is_cold_build(&project, "a.o", &["a.c"]);
    }
    replace_header("#define N a[1]");
    await_line("[errors");
    drop(watcher.stdout.take());
    assert!(watcher.wait().unwrap().success());
}
