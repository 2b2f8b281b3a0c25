//! The selectors of the library that always answer the same class.

use crate::object::ClassId;

const ANSWERS: [(ClassId, &str); 7] = [
    (
        ClassId::INTEGER,
        "size count width toInteger ceil floor round id arity cmp <=>",
    ),
    (
        ClassId::FLOAT,
        "toFloat sqrt mean median stdev percentile margin",
    ),
    (
        ClassId::STRING,
        "toString s inspect join upper lower trim replace replaceAll fixed source",
    ),
    (
        ClassId::ARRAY,
        "map filter sort sortBy toArray keys values split words lines zip flatten uniq \
         compact methods flatMap pairs findAll splitAt",
    ),
    (ClassId::SET, "toSet"),
    (ClassId::RANGE, "to by"),
    (ClassId::DICT, "fields groupBy tally merge"),
];

pub fn class_of(selector: &str) -> Option<ClassId> {
    let mut answers = ANSWERS.iter();
    let found = answers.find(|(_, selectors)| selectors.split(' ').any(|it| it == selector));
    found.map(|&(class, _)| class)
}
