//! Input past a limit is refused, under a cap on memory and time.

mod support;

use std::alloc::System;
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;

use cap::Cap;
use rankope_table::{Reader, limits};
use support::*;

#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, usize::MAX);

/// Runs a test alone. It aborts past `megabytes`, and fails if it hangs.
fn capped(megabytes: usize, test: impl FnOnce() + Send + 'static) {
    static ALONE: Mutex<()> = Mutex::new(());
    let _alone = ALONE.lock().unwrap_or_else(PoisonError::into_inner);
    ALLOCATOR.set_limit(ALLOCATOR.allocated() + (megabytes << 20)).unwrap();
    let (done, wait) = mpsc::channel();
    std::thread::spawn(move || {
        test();
        done.send(())
    });
    let ended = wait.recv_timeout(Duration::from_secs(900));
    ALLOCATOR.set_limit(usize::MAX).unwrap();
    ended.unwrap();
}

fn names(prefix: &str, count: usize) -> String {
    (0..count).map(|index| format!(",{prefix}{index}")).collect()
}

#[test]
fn line_length() {
    capped(100, || {
        let long = gzip(vec![b'a'; 1 << 20]).repeat(40);
        assert_refused(
            [gzip("item,click\n"), long.clone()].concat(),
            "",
            &["line 2", "limit of 16 MiB"],
        );
        assert_refused(
            [gzip("{\"item\":\""), long.clone()].concat(),
            "",
            &["line 1", "limit of 16 MiB"],
        );
        assert_refused(
            [gzip("item,click\n\""), long.clone()].concat(),
            "",
            &["line 2", "not closed"],
        );
        assert_refused(long, "", &["no header", "limit"]);
    });
}

#[test]
fn columns_features_and_targets() {
    capped(50, || {
        assert_refused(
            format!("click{}\n", names("c", limits::COLUMNS)),
            "",
            &["columns", "limit of 16384"],
        );
        assert_refused(
            format!("click\n0{}\n", ",".repeat(1 << 20)),
            "",
            &["line 2", "limit of 16384"],
        );
        assert_refused(
            format!("click{}\n", names("x_", limits::FEATURES + 1)),
            "",
            &["features", "limit of 4096"],
        );
        assert_refused(
            format!("click{}\n", names("target_score_", 65)),
            "",
            &["65 targets", "limit is 64"],
        );
        assert_eq!(
            read(format!("click{}\n0{}\n", names("target_score_", 64), names("", 64)), "")
                .batch
                .targets
                .len(),
            64
        );
    });
}

#[test]
fn categories() {
    capped(50, || {
        let log = read(table("click,x_user", 20_000, |i| format!("0,u{i}")), "");
        assert!(log.batch.context_width == limits::CATEGORIES && has_note(&log, "rare-categories"));
        let wide = table(&format!("click{}", names("x_", 200)), 40, |i| {
            format!("0{}", format!(",u{i}").repeat(200))
        });
        assert_refused(wide, "", &["6400 features", "limit is 4096"]);
    });
}

#[test]
fn candidates_and_positions() {
    capped(50, || {
        let list = |length| {
            table("impression,item,position,click", length, |i| format!("1,{i},{},0", i + 1))
        };
        assert_eq!(
            read(list(limits::CANDIDATES), "").batch.positions.last(),
            Some(&limits::POSITION)
        );
        assert_refused(
            list(limits::CANDIDATES) + "1,a,,\n",
            "",
            &["line 65537", "candidates", "limit of 65535"],
        );
        assert_refused("position,click\n4294967297,0\n", "", &["line 2", "limit of 65535"]);
        assert_refused("position,click\n0,1\n65535,0\n", "", &["line 3", "limit of 65535"]);
        let items = table("item,click", 70_000, |i| format!("{i},0"));
        assert_refused(items, "--candidates all", &["--candidates all", "limit of 65535"]);
        assert_refused(
            format!("{{\"click\":[0{}]}}", ",0".repeat(70_000)),
            "",
            &["limit of 65535"],
        );
    });
}

#[test]
fn json_nesting() {
    capped(50, || {
        assert_refused(
            format!("{{\"click\":0,\"a\":{}", "[".repeat(1 << 20)),
            "",
            &["nested", "limit of 32"],
        )
    });
}

#[test]
fn decompressed_size() {
    capped(50, || {
        let rows = gzip(format!("0,{}\n", "a".repeat(1 << 20))).repeat(10_000);
        assert_refused([gzip("click,other\n"), rows].concat(), "", &["expands", "limit of 500"]);
    });
}

#[test]
fn a_large_log_stays_near_its_budget() {
    let file = tempfile::NamedTempFile::new().unwrap();
    capped(100, {
        let path = file.path().to_owned();
        let row = |i: usize| format!("i{},{i},{},0,{i},k{}", i / 4, i % 4 + 1, i % 40);
        move || {
            std::fs::write(
                path,
                table("impression,item,position,click,target_score,f_kind", 300_000, row),
            )
            .unwrap()
        }
    });
    // Held whole it takes 60 MB. The cap counts room that vectors have reserved and never touched.
    capped(8, move || {
        let open = || Reader::new([file.path()], &flags("--memory 2MB")).unwrap();
        let log = open().read().unwrap();
        assert_eq!(
            log.rest.unwrap().map(|batch| batch.unwrap().len()).sum::<usize>() + log.batch.len(),
            75_000
        );
        drop(log.batch);
        assert_eq!(
            open().stream(&log.encoding).unwrap().map(|batch| batch.unwrap().len()).sum::<usize>(),
            75_000
        );
    });
}

#[test]
fn all_items_as_candidates_may_not_grow_with_the_square_of_the_rows() {
    let log = table("impression,item,position,click", 60_000, |row| {
        format!("{},{row},{},0", row / 10, row % 10 + 1)
    });
    for args in ["--candidates all", "--candidates all --memory 32GB"] {
        let error = rankope_table::read_bytes(log.as_bytes(), &flags(args)).map(drop).unwrap_err();
        assert_error(&error, rankope_table::ErrorKind::Usage, &["100 million"]);
    }
}
