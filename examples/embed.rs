//! HereTcl inside a Rust program: a thermostat that a script controls.
//!
//! Run it with `cargo run --example embed`.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use heretcl::{Error, Interpreter, Module, Value};

/// As if a user had written it, so it runs in a sandbox.
const SCRIPT: &str = r#"
Machine Thermostat {
    state idle {
        on reading {degrees} { $degrees < [$target - 1] then {goto heating} }
    }
    state heating {
        on enter { heater t }
        on reading {degrees} { $degrees >= $target then {heater nil; goto idle} }
    }
    on report { send $sender state [$self state] }
}
Thermostat thermostat
"#;

/// Answers each time that the heater was switched, and the state that the thermostat ends in.
fn control(readings: Vec<f64>) -> Result<(Vec<bool>, Vec<Value>), Error> {
    let switches = Arc::new(Mutex::new(Vec::new()));
    let log = switches.clone();
    let hardware = Module::new().command("heater", &["on"], move |operands| {
        let is_on = bool::try_from(operands[0].clone())?;
        log.lock().unwrap().push(is_on);
        Ok(Value::Nil)
    });

    let mut interpreter = Interpreter::builder()
        .sandbox()
        .max_steps(1_000_000)
        .max_memory(16 << 20)
        .build();
    interpreter.add(&hardware)?;
    interpreter.set("target", 20)?;
    interpreter.eval(SCRIPT)?;

    let sensor = interpreter.mailbox("sensor")?;
    let thread = std::thread::spawn(move || {
        for degrees in readings {
            sensor.send("thermostat", "reading", vec![degrees.into()]);
        }
        sensor.send("thermostat", "report", Vec::new());
        sensor.receive(Some(Duration::from_secs(30)))
    });
    // This returns once the thread has dropped its mailbox.
    interpreter.run(None)?;

    let report = thread.join().unwrap()?;
    Ok((switches.lock().unwrap().clone(), report.words))
}

fn main() -> Result<(), Error> {
    let (switches, state) = control(vec![19.5, 18.5, 19.5, 20.5, 18.0])?;
    println!("the heater was switched {switches:?}, and the thermostat is now {state:?}");
    Ok(())
}

#[test]
fn the_heater_follows_the_readings() {
    let (switches, state) = control(vec![19.5, 18.5, 19.5, 20.5, 18.0]).unwrap();
    assert_eq!(switches, [true, false, true]);
    assert_eq!(state, [Value::from("heating")]);
}
