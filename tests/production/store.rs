//! `--store`.

use std::io::{BufRead, BufReader, Write};
use std::time::Duration;

use crate::common::{capped_shell, finish, root};
use crate::processes::Folder;

#[test]
fn durable_fields_outlast_the_process_and_others_do_not() {
    let folder = Folder::new();
    assert_eq!(
        folder.succeed("counter.ht --store kept"),
        "from 0 0\n1\n2\n3\n"
    );
    assert_eq!(
        folder.succeed("counter.ht --store kept --threads 2"),
        "from 3 6\n4\n5\n6\n"
    );
    assert_eq!(folder.succeed("counter.ht"), "from 0 0\n1\n2\n3\n");
}

#[test]
fn two_hundred_kills_lose_nothing_that_was_acknowledged() {
    let folder = Folder::new();
    let mut acknowledged = 0;
    let mut starts = 0;
    for kill in 0..200_u64 {
        let mut process = folder.start("counter.ht --store kept --record log -D limit=1000000000");
        if kill % 4 > 0 {
            process.await_text("from");
        }
        std::thread::sleep(Duration::from_micros(kill * 7919 % 20_000));
        process.kill();
        assert_eq!(process.errors(), "");
        let output = process.output();
        for line in output
            .split_inclusive('\n')
            .filter(|line| line.ends_with('\n'))
        {
            let numbers: Vec<u64> = line
                .split_whitespace()
                .filter_map(|it| it.parse().ok())
                .collect();
            assert!(
                numbers[0] >= acknowledged,
                "{acknowledged} was acknowledged, and then {line}"
            );
            assert!(
                numbers
                    .get(1)
                    .is_none_or(|&double| double == 2 * numbers[0]),
                "{line}"
            );
            acknowledged = numbers[0];
            starts += numbers.len() - 1;
        }
    }
    assert!(acknowledged > 200 && starts >= 150);
    // The log has just the steps that reached the store.
    folder.succeed("--store kept --record log -e exit");
    let ticks = folder.read("log").matches(r#""selector":"tick""#).count();
    assert!(
        folder
            .succeed("counter.ht --store kept")
            .starts_with(&format!("from {ticks} "))
    );
}

#[test]
fn what_a_handler_writes_to_a_socket_has_been_stored() {
    let folder = Folder::new();
    folder.write(
        "socket.ht",
        "Machine Till {
            field -durable paid 0
            on pay {socket} { puts paying; incr paid; $socket write \"$paid\\n\"; while t {} }
        }
        Till till
        if {$argv empty} { puts [till paid] } else { send till pay [Socket connect [$argv top toInteger]] }",
    );
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let mut process = folder.start(&format!(
        "--store kept socket.ht {}",
        listener.local_addr().unwrap().port()
    ));
    process.await_text("paying");
    let mut line = String::new();
    BufReader::new(listener.accept().unwrap().0)
        .read_line(&mut line)
        .unwrap();
    process.kill();
    assert_eq!(line, "1\n");
    assert_eq!(folder.succeed("--store kept socket.ht"), "1\n");
}

#[test]
fn a_second_process_is_refused() {
    let folder = Folder::new();
    let first = folder.start("counter.ht --store kept -D limit=1000000000");
    first.await_text("from");
    let second = folder.run("counter.ht --store kept");
    assert_eq!((second.status, second.output.as_str()), (1, ""));
    assert!(
        second.errors.contains("another process is using it"),
        "{second:?}"
    );
}

#[test]
fn a_new_field_gets_its_default_and_none_may_be_dropped() {
    let folder = Folder::new();
    let run = |fields: &str, type_name: &str| {
        let script = format!(
            "Machine {type_name} {{ {fields} }}; catch {{ {type_name} m }}; run; puts \"[m a] [m b]\""
        );
        folder.write("fields.ht", script);
        folder.run("fields.ht --store kept")
    };
    assert_eq!(
        run(
            "field -durable a 1; field b 2; on enter { incr a; incr b }",
            "M"
        )
        .output,
        "2 3\n"
    );
    assert_eq!(
        run("field -durable b 7; field -durable a 0", "M").output,
        "2 7\n"
    );
    for (fields, type_name, reason) in [
        (
            "field -durable a 0; field b 0",
            "M",
            "no longer has the durable field `b`",
        ),
        (
            "field -durable a 0; field -durable b 0",
            "N",
            "it was a M, and is now a N",
        ),
        (
            "field -durable a 0; field -durable b 0; on enter { set a 5; set b {|x| $x} }",
            "M",
            "the durable field `b` of m",
        ),
    ] {
        let ran = run(fields, type_name);
        assert!(
            ran.status == 1 && ran.output.is_empty() && ran.errors.contains(reason),
            "{ran:?}"
        );
    }
    assert_eq!(
        run("field -durable a 0; field -durable b 0", "M").output,
        "2 7\n"
    );
}

#[test]
fn a_disk_that_is_full_ends_the_run_with_nothing_acknowledged_in_vain() {
    let folder = Folder::new();
    folder.write(
        "grow.ht",
        "Machine Hoard {
            field -durable lines {}
            on add { $lines append [\"x\" padLeft 100000]; puts [$lines size]; send -after 1 $self add }
        }
        Hoard hoard
        puts [hoard lines size]
        if {$argv empty} { send hoard add }",
    );
    let mut shell = capped_shell("ulimit -f 8192; \"$0\" --store kept grow.ht");
    let full = finish(shell.current_dir(folder.path("")), b"");
    assert!(
        full.status == 1 && full.errors.contains("cannot write the store"),
        "{full:?}"
    );
    let acknowledged = full.output.lines().last().unwrap();
    assert_ne!(acknowledged, "0");
    assert_eq!(
        folder.succeed("--store kept grow.ht look").trim(),
        acknowledged
    );
}

#[test]
fn a_damaged_store_is_an_error_and_is_left_as_it_is() {
    let folder = Folder::new();
    folder.succeed("counter.ht --store kept");
    let path = folder.path("kept/fields.redb");
    std::fs::OpenOptions::new()
        .write(true)
        .open(&path)
        .unwrap()
        .write_all(&[7; 600])
        .unwrap();
    let before = std::fs::read(&path).unwrap();
    let ran = folder.run("counter.ht --store kept");
    assert!(
        ran.status == 1 && ran.errors.contains("cannot open the store kept"),
        "{ran:?}"
    );
    assert!(std::fs::read(&path).unwrap() == before);
}

#[test]
fn a_named_machine_that_a_handler_makes_is_restored_once() {
    let folder = Folder::new();
    folder.write(
        "made.ht",
        "Machine Shard { field -durable n 0; on enter { puts [incr n] }; on quit { stop } }
        Machine Boss {
            on enter { Shard shard; if {$argv empty not} { watch shard; send shard quit } }
            on down {name reason} { Shard shard }
        }
        Boss boss",
    );
    assert_eq!(folder.succeed("--store kept made.ht"), "1\n");
    assert_eq!(
        folder.succeed("--store kept --record log made.ht replace"),
        "2\n1\n"
    );
    assert!(folder.succeed("replay made.ht log").contains("n: 2 -> 1"));
}

#[test]
fn a_store_of_version_1_opens_whole() {
    let folder = Folder::new();
    let stored = root().join("tests/stored");
    std::fs::create_dir(folder.path("kept")).unwrap();
    std::fs::copy(stored.join("store-1.redb"), folder.path("kept/fields.redb")).unwrap();
    std::fs::copy(stored.join("store-1.ht"), folder.path("store.ht")).unwrap();
    let expected = std::fs::read_to_string(stored.join("store-1.out")).unwrap();
    assert_eq!(folder.succeed("store.ht --store kept"), expected);
}
