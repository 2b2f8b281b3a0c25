//! `--nats`, with a real server and real processes.

use std::io::{BufRead, BufReader, Write};
use std::process::Command;

use rustix::process::Signal;

use crate::processes::{Folder, Process, Server};

fn stream(server: &Server, options: &str) -> [Process; 2] {
    ["pump", "sink"].map(|name| server.host(name, &format!("stream.ht {options}")))
}

#[test]
fn options_that_make_no_sense_together_are_wrong_usage() {
    let folder = Folder::new();
    for options in [
        "--host a",
        "--nats x",
        "--nats x --host a --virtual",
        "--nats x --host a --lose 1",
        "--store s -i",
        "--silence 1",
    ] {
        assert_eq!(
            folder.run(&format!("counter.ht {options}")).status,
            2,
            "{options}"
        );
    }
}

#[test]
fn no_secret_is_printed_for_a_server_that_is_not_there() {
    let folder = Folder::new();
    let port = std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port();
    for url in [
        "nats://me:sesame@HOST",
        "sesame@HOST",
        "nats://me:1/sesame@HOST",
        "http://me:sesame@HOST",
        "nats://me:1,sesame@HOST",
    ] {
        let url = url.replace("HOST", &format!("127.0.0.1:{port}"));
        let ran = folder.run(&format!("counter.ht --host counter --nats {url}"));
        assert!(
            ran.status == 1 && ran.output.is_empty() && !ran.errors.contains("sesame"),
            "{ran:#?}"
        );
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_million_messages_arrive_in_order_and_once() {
    let server = Server::new();
    let pump = server.host("pump", "stream.ht");
    pump.await_text("waiting for a host for sink");
    assert_eq!(pump.output(), "");
    let sink = server.host("s*k", "stream.ht");
    assert_eq!(
        sink.succeed(),
        "receiving\ndown pump stopped\n1000000 of 1000000\n"
    );
    assert_eq!(pump.succeed(), "sending\n1000000 of 1000000\n");
}

#[test]
#[ignore = "needs nats-server"]
fn handlers_make_watch_and_replace_machines_as_in_one_process() {
    let server = Server::new();
    let alone = server.folder.succeed("family.ht");
    let hosts = ["elder", "visitor", "other"]
        .map(|name| server.host(name, &format!("family.ht --record {name}")));
    for host in hosts {
        assert_eq!(host.succeed(), alone);
    }
    let replayed = server
        .folder
        .run("replay family.ht elder visitor other")
        .output;
    assert!(
        replayed.contains("answer: nil -> 7") && replayed.contains("after its first `run`"),
        "{replayed}"
    );
    assert!(
        server
            .folder
            .run("replay family.ht elder other")
            .output
            .contains("no log has the start of visitor")
    );
}

#[test]
#[ignore = "needs nats-server"]
fn a_run_across_processes_is_replayed_and_audited() {
    let server = Server::new();
    let hosts = ["a", "b", "till"]
        .map(|name| server.host(name, &format!("dice.ht -D rounds=50 --record {name}")));
    for host in hosts {
        host.succeed();
    }
    for verb in ["replay", "audit"] {
        assert_eq!(
            server.folder.json(&format!("{verb} dice.ht a b till"))["verdict"],
            "pass"
        );
    }
    assert_eq!(
        server.folder.json("replay dice.ht a b till -D most=50")["failure"]["property"],
        "within bounds"
    );
}

#[test]
#[ignore = "needs nats-server"]
fn a_clash_is_refused_and_the_first_process_goes_on() {
    let server = Server::new();
    server
        .folder
        .write("other.ht", server.folder.read("stream.ht") + "# another");
    let pump = server.host("pump", "stream.ht -D n=10");
    pump.await_text("waiting");
    for (host, line, reason) in [
        ("*", "stream.ht -D n=10", "already hosts pump"),
        ("sink", "stream.ht -D n=11", "has other parameters"),
        ("sink", "stream.ht -D n=10 word", "has other parameters"),
        ("sink", "other.ht -D n=10", "runs another script"),
        ("sinc", "stream.ht -D n=10", "names no machine"),
    ] {
        let ran = server.host(host, line).finish();
        assert!(
            ran.status == 1 && ran.output.is_empty() && ran.errors.contains(reason),
            "{ran:#?}"
        );
    }
    assert!(
        server
            .host("*", "other.ht -D n=3 --cluster apart")
            .succeed()
            .ends_with("3 of 3\n")
    );
    assert!(
        server
            .host("sink", "stream.ht -D n=10")
            .succeed()
            .ends_with("10 of 10\n")
    );
    pump.succeed();
}

#[test]
#[ignore = "needs nats-server"]
fn a_killed_process_is_unreachable_and_one_that_comes_back_is_a_reboot() {
    // It comes back after the silence, or before it.
    for silence in [1, 60] {
        let server = Server::new();
        let start = |name: &str| {
            server.host(
                name,
                &format!("watcher.ht --silence {silence} --store {name}.store --record {name}"),
            )
        };
        let mut worker = start("worker");
        let keeper = start("keeper");
        keeper.await_text("hello 1");
        worker.await_text("order");
        assert!(
            server
                .host("worker", "watcher.ht")
                .finish()
                .errors
                .contains("already hosts worker")
        );
        worker.kill();
        if silence == 1 {
            keeper.await_text("down worker unreachable");
        }
        assert_eq!(start("worker").succeed(), "start 2, with worker/2\n");
        assert_eq!(
            keeper.succeed(),
            "hello 1\ndown worker unreachable\nhello 2\ndown worker stopped\n"
        );
        let replayed = server
            .folder
            .succeed("replay watcher.ht worker keeper --last 1000");
        for step in [
            "worker/1 crashes",
            "worker reboots",
            "reason=unreachable",
            "starts: 1 -> 2",
        ] {
            assert!(replayed.contains(step), "{replayed}");
        }
    }
}

#[test]
#[ignore = "needs nats-server"]
fn the_others_end_without_a_process_that_stays_away() {
    let server = Server::new();
    let [mut pump, sink] = stream(&server, "-D n=100000000 --silence 1");
    sink.await_text("receiving");
    pump.kill();
    let ran = sink.finish();
    assert!(
        ran.status == 0 && ran.output.contains("down pump unreachable"),
        "{ran:#?}"
    );
    assert!(ran.errors.contains("the run ends without pump"), "{ran:#?}");
}

#[test]
#[ignore = "needs nats-server"]
fn a_short_stop_loses_nothing_and_holds_the_sender_back() {
    let server = Server::with(Folder::new(), "max_pending: 2MB");
    let [pump, sink] = stream(&server, "-D n=400000 -D padding=500 --silence 60");
    sink.await_text("receiving");
    sink.signal(Signal::STOP);
    std::thread::sleep(std::time::Duration::from_secs(2));
    assert!(pump.peak_megabytes() < 100);
    sink.signal(Signal::CONT);
    assert!(
        sink.succeed()
            .ends_with("down pump stopped\n400000 of 400000\n")
    );
    pump.succeed();
    assert!(!server.process.errors().contains("Slow Consumer"));
}

#[test]
#[ignore = "needs nats-server"]
fn a_long_stop_is_a_partition_that_heals() {
    let server = Server::new();
    let [pump, sink] = stream(&server, "--silence 1");
    sink.await_text("receiving");
    sink.signal(Signal::STOP);
    pump.await_text("the host of sink is unreachable");
    sink.signal(Signal::CONT);
    let output = sink.succeed();
    assert!(
        output.contains("down pump unreachable") && !output.contains("1000000 of"),
        "{output}"
    );
    pump.succeed();
}

#[test]
#[ignore = "needs nats-server"]
fn a_process_that_was_replaced_while_it_was_stopped_is_refused() {
    let server = Server::new();
    let [old, keeper] = ["worker", "keeper"].map(|name| server.host(name, "watcher.ht"));
    keeper.await_text("hello 1");
    old.signal(Signal::STOP);
    let _new = server.host("worker", "watcher.ht");
    keeper.await_text("unreachable\nhello 1");
    old.signal(Signal::CONT);
    assert!(
        old.finish()
            .errors
            .contains("has become the host of worker")
    );
    assert_eq!(
        keeper.output(),
        "hello 1\ndown worker unreachable\nhello 1\n"
    );
}

#[test]
#[ignore = "needs nats-server"]
fn a_restart_of_the_server_is_a_partition_that_heals() {
    let mut server = Server::new();
    let [pump, sink] = stream(&server, "-D slowness=100");
    sink.await_text("receiving");
    server.restart();
    assert!(sink.succeed().contains("down pump unreachable"));
    pump.succeed();
}

#[test]
#[ignore = "needs nats-server"]
fn two_processes_that_flood_each_other_do_not_wait_for_ever() {
    let server = Server::new();
    server.folder.write(
        "flood.ht",
        "Machine M {
            field other nil; field count 0
            on enter { 40000 times { send $other ask [\"x\" padLeft 200] } }
            on ask {text} { send $other answer $text }
            on answer {text} { if {[incr count] == 40000} { puts done } }
        }
        M a -other b; M b -other a",
    );
    for host in ["a", "b"].map(|name| server.host(name, "flood.ht")) {
        assert_eq!(host.succeed(), "done\n");
    }
}

#[test]
#[ignore = "needs nats-server"]
fn messages_above_the_payload_limit_arrive_up_to_ours_and_only_data() {
    let server = Server::with(Folder::new(), "max_payload: 4096");
    let exchange = |word: &str| {
        let script = format!(
            "Machine M {{ on go {{ send b take {word} }}; on take {{it}} {{ puts [$it size] }} }}; M a; M b; send a go"
        );
        server.folder.write("large.ht", script);
        ["a", "b"]
            .map(|name| server.host(name, "large.ht --silence 1"))
            .map(Process::finish)
    };
    assert_eq!(exchange("[\"é\" padLeft 20000000]")[1].output, "20000000\n");
    for (word, reason) in [
        ("[\"x\" padLeft 70000000]", "at most 64 MB"),
        ("[File stdin]", "only data can leave"),
    ] {
        let [sender, receiver] = exchange(word);
        assert!(
            sender.status == 1 && sender.errors.contains(reason),
            "{sender:#?}"
        );
        assert_eq!(receiver.output, "");
    }
}

#[test]
#[ignore = "needs nats-server"]
fn exit_ends_the_run_everywhere() {
    let server = Server::new();
    server.folder.write("exit.ht", "Machine M { on enter { wait 50 }; on timeout { if {$self == a} { exit 7 }; wait 50 } }; M a; M b");
    for host in ["a", "b"].map(|name| server.host(name, "exit.ht")) {
        assert_eq!(host.finish().status, 7);
    }
}

#[test]
#[ignore = "needs nats-server"]
fn foreign_and_damaged_bytes_are_refused_and_counted() {
    let server = Server::new();
    let pump = server.host("pump", "stream.ht -D n=10");
    pump.await_text("waiting");
    let mut client = server.connect();
    client
        .write_all(b"CONNECT {\"verbose\": false}\r\n")
        .unwrap();
    for payload in ["", "hello", "htcl\x01\x05\x03wrong"] {
        write!(
            client,
            "PUB heretcl.main.all {}\r\n{payload}\r\n",
            payload.len()
        )
        .unwrap();
    }
    client.write_all(b"PING\r\n").unwrap();
    BufReader::new(client)
        .lines()
        .find(|line| line.as_ref().unwrap() == "PONG");
    assert!(
        server
            .host("sink", "stream.ht -D n=10")
            .succeed()
            .ends_with("10 of 10\n")
    );
    assert!(
        pump.finish()
            .errors
            .contains("refused 3 foreign or damaged messages in all")
    );
}

#[test]
#[ignore = "needs nats-server"]
fn passwords_tokens_and_keys_let_a_process_in_and_are_never_printed() {
    let key = nkeys::KeyPair::new_user();
    let user = "authorization { user: me, password: \"open/sesame\" }";
    let keyed = format!(
        "authorization {{ users: [{{ nkey: {} }}] }}",
        key.public_key()
    );
    for (configuration, in_url, variables, is_right) in [
        (user, "me:open%2Fsesame@", &[][..], true),
        (user, "me:sesame@", &[], false),
        (
            user,
            "",
            &[("NATS_USER", "me"), ("NATS_PASSWORD", "open/sesame")],
            true,
        ),
        ("authorization { token: sesame }", "sesame@", &[], true),
        (
            "authorization { token: sesame }",
            "",
            &[("NATS_TOKEN", "no sesame")],
            false,
        ),
        (&keyed, "", &[("NATS_NKEY", "seed")], true),
        (&keyed, "", &[("NATS_CREDS", "sesame.creds")], false),
    ] {
        let server = Server::with(Folder::new(), configuration);
        server.folder.write("seed", key.seed().unwrap());
        server.folder.write("sesame.creds", "sesame");
        let line = format!(
            "counter.ht --record log --host * --nats nats://{in_url}127.0.0.1:{}",
            server.port
        );
        let ran = server
            .folder
            .spawn(server.folder.command(&line).envs(variables.iter().copied()))
            .finish();
        assert_eq!(ran.output.ends_with("3\n"), is_right, "{ran:#?}");
        assert!(
            !format!("{ran:?}{}", server.folder.read("log")).contains("sesame"),
            "{ran:#?}"
        );
    }
}

#[test]
#[ignore = "needs nats-server and openssl"]
fn tls_checks_both_ends() {
    let folder = Folder::new();
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2";
    let leaf = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
    for (name, more) in [
        ("ca", ""),
        ("stranger", ""),
        ("server", leaf),
        ("client", leaf),
    ] {
        let line = format!("{request} -subj /CN={name} -keyout {name}.key -out {name}.pem {more}");
        folder
            .spawn(
                Command::new("openssl")
                    .args(line.split_whitespace())
                    .current_dir(folder.path("")),
            )
            .succeed();
    }
    let server = Server::with(
        folder,
        "tls { cert_file: server.pem, key_file: server.key, ca_file: ca.pem, verify: true }",
    );
    for (authority, client, is_right) in [
        ("ca", "client", true),
        ("stranger", "client", false),
        ("ca", "stranger", false),
    ] {
        let mut command = server.folder.command(&format!(
            "counter.ht --host * --nats tls://127.0.0.1:{}",
            server.port
        ));
        command.env("NATS_CA", format!("{authority}.pem"));
        command
            .env("NATS_CERT", format!("{client}.pem"))
            .env("NATS_KEY", format!("{client}.key"));
        let ran = server.folder.spawn(&mut command).finish();
        assert_eq!(ran.output.ends_with("3\n"), is_right, "{ran:#?}");
    }
}
