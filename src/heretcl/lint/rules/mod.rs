//! The slips, a file for each family. Where two rules find one place, the first is shown.

mod brackets;
mod counts;
mod flow;
mod foreign;
mod glued;
mod grouping;
mod library;
mod messages;
mod names;
mod states;
mod stores;
mod truth;
mod waiting;
mod words;

pub use glued::is_negated;

use super::analysis::{Analysis, MOST_WARNINGS};
use super::tree::NodeId;

type Rule = fn(&Analysis, NodeId);

const RULES: &[Rule] = &[
    glued::operator_in_a_word,
    brackets::bracket_in_text,
    brackets::escape_in_a_pattern,
    foreign::word_of_another_language,
    foreign::assignment,
    foreign::parameters_without_bars,
    foreign::braces_that_do_not_substitute,
    states::unknown_state,
    states::unknown_value,
    words::lone_word,
    words::head_that_names_nothing,
    words::variable_without_its_dollar,
    words::unknown_selector,
    names::object_in_place_of_text,
    names::replaced_class,
    names::question_in_place_of_a_name,
    names::defined_twice,
    grouping::operand_of_and_or,
    grouping::operand_of_a_comparison,
    grouping::precedence,
    grouping::selector_as_data,
    grouping::whole_division,
    grouping::slice_to_a_count,
    library::false_friend,
    library::receiver_that_is_never_set,
    library::init_with_parameters,
    messages::unknown_message,
    messages::never_sent,
    waiting::program_run_in_a_handler,
    counts::wrong_count,
    flow::unreachable,
    flow::return_in_a_block,
    flow::unused_value,
    truth::test_that_is_taken_once,
    truth::always_true,
    truth::never_equal,
];

pub fn apply(analysis: &Analysis) {
    let has_room = || analysis.warnings.borrow().len() < MOST_WARNINGS;
    for rule in RULES {
        for node in analysis.tree.ids().take_while(|_| has_room()) {
            rule(analysis, node);
        }
    }
    for (&place, variable) in analysis.variables.all.iter().take_while(|_| has_room()) {
        stores::lost_change(analysis, place, variable);
    }
}
