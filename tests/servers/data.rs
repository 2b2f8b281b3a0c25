//! What is read through a pipe, and which files an import finds.

use crate::{assert_prints, shell};

#[test]
fn zero_bytes_in_a_pipe_are_data_and_in_a_saved_file_show_its_encoding() {
    for read in ["File stdin read size", "File read /dev/stdin size"] {
        assert_prints(&shell(r#"printf 'a\0b\0' | "$0" -e "$1""#, read), "4\n");
        let from_a_file = r#"printf 'a\0b\0' > saved; "$0" -e "$1" < saved"#;
        assert_prints(&shell(from_a_file, read), "2\n");
    }
}

#[test]
fn standard_input_has_ended_after_its_last_line() {
    let script = "set f [File stdin]; while {$f ended not} { puts [$f readLine] }; exit";
    assert_prints(&shell(r#"echo a | "$0" -e "$1""#, script), "a\n");
}

#[test]
fn an_import_finds_its_neighbour_through_a_link_and_after_a_change_of_folder() {
    let files = r#"mkdir app bin; echo 'set v 7' > app/lib.ht; echo "$1" > app/tool.ht
        ln -s ../app/tool.ht bin/tool"#;
    for script in [
        "puts [[import lib.ht] v]",
        "file.cd /; puts [[import lib.ht] v]",
        "file.cd /; sourcehere lib.ht; puts $v",
    ] {
        let line = format!(r#"{files}; "$0" bin/tool; "$0" app/tool.ht"#);
        assert_prints(&shell(&line, script), "7\n7\n");
    }
}

#[test]
fn importing_the_script_itself_does_not_run_it_again() {
    let line = r#"echo "$1" > main.ht; ln -s main.ht link.ht
        echo 'set main [import main.ht]; proc ask {} { $main late }' > helper.ht
        "$0" main.ht; "$0" link.ht"#;
    let script = "puts main; set helper [import helper.ht]; proc late {} { 7 }; puts [$helper ask]";
    assert_prints(&shell(line, script), "main\n7\nmain\n7\n");
}
