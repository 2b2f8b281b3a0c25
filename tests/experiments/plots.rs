//! Plots, in characters and as SVG.

use crate::assert_has;
use crate::common::heretcl;

fn shown(line: &str) -> String {
    let ran = heretcl(&["-e", &format!("use Plot Time; {line}")]);
    ran.output + &ran.errors
}

#[test]
fn points_lie_at_their_ticks() {
    let plot = shown("Plot new -columns 30 -lines 4 points {0 5 10} {0 10 20} -label rising");
    let expected = "\
20 ┤                     ●
   │
10 ┤           ●
   │
 0 ┤●
   └┬──────────┬─────────┬
    0          5        10
           ● rising
";
    assert_eq!(plot, expected);
}

#[test]
fn a_histogram_counts_each_number_once() {
    assert_eq!(
        shown("Plot histogram {1 2 2 nil 4} series top end compact"),
        "1 2 0 1\n"
    );
    assert_eq!(
        shown("Plot histogram {0 0.1 0.3 0.5 1} -bins 2 series top end compact"),
        "3 2\n"
    );
}

#[test]
fn labels_stay_text() {
    let plot =
        r#"Plot new -title "</title><script>" -xLabel "a\x1b\[2J" bars {<b>&} {1} -label "\"><i>""#;
    let svg = shown(&format!("{plot} svg"));
    assert_has(
        &svg,
        &[
            "&lt;/title&gt;&lt;script&gt;",
            "&lt;b&gt;&amp;",
            "&quot;&gt;&lt;i&gt;",
        ],
    );
    for text in [&svg, &shown(plot)] {
        assert!(!text.contains('\x1b'), "{text}");
    }
}

#[test]
fn odd_data_is_drawn_or_refused() {
    for series in [
        "line {} {}",
        "line {1 1} {2 2}",
        "line {1 2 3} {1 nil 3}",
        "points {-1e300 1e300} {1e-320 2e-320}",
        "line {1e15 1000000000000001} {1 1.0000000000001} -errors {0 1e299}",
        "bars {} {}",
        "bars [1 to 500] [1 to 500]",
        "histogram {}",
        "histogram {5 5}",
        "histogram {1e-300 2e-300}",
        "line [list [Time new]] {1}",
        "line [list [Time new] [Time new + 2e14]] {1 2}",
        "line [list [Time new] nil [Time new + 3]] {1 2 3}",
    ] {
        let text = shown(&format!("set plot [Plot {series}]; puts $plot; $plot svg"));
        assert_has(&text, &["└", "</svg>"]);
        assert!(
            !text.contains("NaN") && !text.contains("inf"),
            "{series}\n{text}"
        );
    }
    assert_has(
        &shown("Plot line {1 2} {1}"),
        &["2 positions, but 1 values"],
    );
    assert_has(&shown("Plot new -logY t line {1} {0}"), &["above 0"]);
    assert_has(&shown("Plot line {1} {1} bars {a} {1}"), &["only labels"]);
    assert_has(&shown("Plot new -series {{line}}"), &["error[type]"]);
}
