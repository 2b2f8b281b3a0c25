//! Where the server is, and how to be let in. No secret may reach an error's text.

use std::path::PathBuf;

use async_nats::{ConnectOptions, ServerAddr};

use crate::source::{Error, Kind};

pub struct Servers {
    pub addresses: Vec<ServerAddr>,
    pub options: ConnectOptions,
    /// Their hosts and ports, for a person.
    pub name: String,
}

/// These are the variables of NATS's own command.
fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

impl Servers {
    /// `urls` are parted by commas.
    pub fn of(urls: &str) -> Result<Servers, Error> {
        // A URL that is written wrongly may have its password where the host should be.
        let wrong = || {
            let help = "write it as nats://HOST:PORT or tls://HOST:PORT; in a password, write `/`, `#`, `?` and `,` as %2F, %23, %3F and %2C";
            Error::new(Kind::Syntax, "the URL of `--nats` cannot be read").help(help.to_owned())
        };
        let mut options = from_environment()?;
        let mut addresses = Vec::new();
        let mut names = Vec::new();
        let mut has_had_no_secret = false;
        for text in urls.split(',') {
            let address: ServerAddr = text.trim().parse().map_err(|_| wrong())?;
            let mut url = address.clone().into_inner();
            let has_more =
                url.path().len() > 1 || url.query().is_some() || url.fragment().is_some();
            let is_known = ["nats", "tls"].contains(&url.scheme()) && url.host_str().is_some();
            if has_more || !is_known || has_had_no_secret && address.has_user_pass() {
                return Err(wrong());
            }
            has_had_no_secret |= !address.has_user_pass();
            options = match (address.username(), address.password()) {
                (Some(user), Some(password)) => {
                    options.user_and_password(decoded(user), decoded(password))
                }
                (Some(token), None) => options.token(decoded(token)),
                _ => options,
            };
            names.push(format!("{}:{}", address.host(), address.port()));
            url.set_username("")
                .and(url.set_password(None))
                .map_err(|()| wrong())?;
            addresses.push(ServerAddr::from_url(url).map_err(|_| wrong())?);
        }
        Ok(Servers {
            addresses,
            options,
            name: names.join(", "),
        })
    }
}

fn from_environment() -> Result<ConnectOptions, Error> {
    let mut options = ConnectOptions::new();
    let read = |name: &str, path: String| {
        std::fs::read_to_string(path)
            .map_err(|reason| Error::io(format!("cannot read the file of {name}"), &reason))
    };
    if let Some(path) = variable("NATS_CREDS") {
        let wrong = |_| Error::new(Kind::Syntax, "the file of NATS_CREDS has no credentials");
        options = options
            .credentials(&read("NATS_CREDS", path)?)
            .map_err(wrong)?;
    }
    if let Some(path) = variable("NATS_NKEY") {
        let text = read("NATS_NKEY", path)?;
        let seed = text
            .lines()
            .map(str::trim)
            .find(|line| line.starts_with("SU"));
        let seed = seed
            .ok_or_else(|| Error::new(Kind::Syntax, "the file of NATS_NKEY has no user's seed"))?;
        options = options.nkey(seed.to_owned());
    }
    options = match (variable("NATS_USER"), variable("NATS_PASSWORD")) {
        (Some(user), Some(password)) => options.user_and_password(user, password),
        (user, _) => variable("NATS_TOKEN")
            .or(user)
            .into_iter()
            .fold(options, ConnectOptions::token),
    };
    if let Some(path) = variable("NATS_CA") {
        options = options.add_root_certificates(path.into()).require_tls(true);
    }
    if let Some((certificate, key)) = variable("NATS_CERT").zip(variable("NATS_KEY")) {
        options = options
            .add_client_certificate(PathBuf::from(certificate), key.into())
            .require_tls(true);
    }
    Ok(options)
}

fn decoded(text: &str) -> String {
    percent_encoding::percent_decode_str(text)
        .decode_utf8_lossy()
        .into_owned()
}
