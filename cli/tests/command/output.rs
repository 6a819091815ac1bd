//! A closed pipe, a full disk, too little memory and an interrupt.

use std::fs::{self, File};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::{Command, Stdio};

use crate::support::*;

const ENDLESS: &str = "simulate -n 1000000000000 --contexts 2";

#[test]
fn a_closed_pipe_ends_the_run_in_silence() {
    let folder = Folder::simulated("-n 500");
    for line in [ENDLESS, "evaluate log.csv --json", "fit log.csv --target greedy"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert_eq!(ended(folder.command(line).stdout(writer).output().unwrap(), 0).1, "", "{line}");
    }
}

#[test]
fn a_full_disk_is_an_error_that_names_the_output() {
    let folder = Folder::simulated("-n 50");
    let full = || File::options().write(true).open("/dev/full").unwrap();
    for line in [ENDLESS, "evaluate log.csv", "fit log.csv --json"] {
        let (_, message) = ended(folder.command(line).stdout(full()).output().unwrap(), 1);
        assert!(message.contains("cannot write standard output: No space"), "{message}");
    }
    for line in ["simulate -o", "evaluate log.csv --report", "fit log.csv --save"] {
        folder.refuses(&format!("{line} /dev/full"), 1, &["cannot write /dev/full: No space"]);
        folder.refuses(&format!("{line} nowhere/out"), 1, &["cannot write nowhere/out"]);
    }
    let (table, _) = ended(folder.command("evaluate log.csv").stderr(full()).output().unwrap(), 0);
    assert!(table.contains("few-clicks"));
}

#[test]
fn an_interrupt_leaves_the_old_file_and_no_other() {
    let folder = Folder::holding("old");
    // A shell starts background jobs with Ctrl-C ignored. TERM takes the same path, and always arrives.
    for ignoring in ["", "trap '' INT;"] {
        let mut command = Command::new("sh");
        command.args([
            "-c",
            &format!("{ignoring} exec \"$0\" {ENDLESS} -o log.csv"),
            env!("CARGO_BIN_EXE_rankope"),
        ]);
        command.current_dir(folder.path("."));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        while folder.names().len() < 2 && child.try_wait().unwrap().is_none() {
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        Command::new("sh").args(["-c", &format!("kill -TERM {}", child.id())]).status().unwrap();
        assert_eq!(ended(child.wait_with_output().unwrap(), 130).1, "");
        assert_eq!(
            (folder.names(), folder.read("log.csv")),
            (vec!["log.csv".into()], "old".into())
        );
    }
}

#[test]
fn an_output_keeps_its_link_and_its_mode_and_never_replaces_an_input() {
    let folder = Folder::simulated("-n 50");
    folder.write("page.html", "old");
    fs::set_permissions(folder.path("page.html"), PermissionsExt::from_mode(0o640)).unwrap();
    symlink("page.html", folder.path("latest.html")).unwrap();
    folder.refuses("evaluate log.csv --logging greedy --report latest.html", 1, &["line"]);
    assert_eq!(folder.read("page.html"), "old");
    folder.ok("evaluate log.csv --report latest.html");
    assert!(folder.read("page.html").ends_with("</html>"));
    assert_eq!(folder.path("page.html").metadata().unwrap().permissions().mode() & 0o777, 0o640);
    folder.refuses("evaluate log.csv --report ./log.csv", 2, &["is an input"]);
    folder.refuses("fit log.csv --save log.csv", 2, &["is an input"]);
    assert_eq!(folder.names(), ["latest.html", "log.csv", "page.html"]);
}

#[test]
fn too_little_memory_is_an_error_that_names_the_remedy() {
    let folder = Folder::simulated("-n 60000 --contexts 2");
    let line = r#"ulimit -d 30000 && exec "$0" fit log.csv --threads 1 --save model"#;
    let mut shell = Command::new("sh");
    shell.args(["-c", line, env!("CARGO_BIN_EXE_rankope")]).current_dir(folder.path("."));
    let (_, message) = ended(shell.output().unwrap(), 1);
    assert!(message.contains("too little memory") && message.contains("--memory"), "{message}");
    assert_eq!(folder.names(), ["log.csv"]);
}
