//! The pictures that a script or a Rust program can ask for. Without the feature, each is an error.

use super::plot::Figure;
use crate::explore::Report;
use crate::source::Error;
use crate::vm::Vm;

/// `script` is the name of what was explored.
#[cfg(feature = "pictures")]
pub fn page(vm: &mut Vm, script: &str, report: &Report) -> Result<String, Error> {
    Ok(super::page::page(
        script,
        report,
        report.trace(),
        &super::chart::Chart::all(vm),
    ))
}

#[cfg(feature = "pictures")]
pub fn plot(figure: &Figure) -> Result<String, Error> {
    Ok(super::plot::svg(figure))
}

#[cfg(not(feature = "pictures"))]
pub fn page(_: &mut Vm, _: &str, _: &Report) -> Result<String, Error> {
    Err(absent())
}

#[cfg(not(feature = "pictures"))]
pub fn plot(_: &Figure) -> Result<String, Error> {
    Err(absent())
}

#[cfg(not(feature = "pictures"))]
fn absent() -> Error {
    let message = "this program was built without heretcl's feature `pictures`";
    Error::new(crate::source::Kind::Undefined, message)
}
