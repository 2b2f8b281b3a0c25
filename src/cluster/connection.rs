//! The thread that talks to NATS. It keeps the links alive however long a handler takes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use async_nats::{Client, ConnectErrorKind, Subject, Subscriber};
use crossbeam_channel::{Receiver, Sender};
use futures_util::stream::{self, Select};
use futures_util::{FutureExt, StreamExt};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::{sleep, timeout};

use super::Plan;
use super::credentials::Servers;
use super::frame::{ProcessId, Profile, Standing};
use super::links::{Event, Links, Reason};
use crate::runtime::WorkerEvent;
use crate::source::{Error, Kind};

/// A process with more than this unsent takes no steps.
const MOST_UNSENT: usize = 2 << 20;
/// The server may have been started just before this process.
const PATIENCE_AT_FIRST: Duration = Duration::from_secs(2);
const PATIENCE_FOR_ECHO: Duration = Duration::from_secs(1);
const PATIENCE_TO_PUBLISH: Duration = Duration::from_millis(100);
/// How much is taken from the server or the machines before the links are tended.
const MOST_AT_ONCE: usize = 256;

pub enum Command {
    Send {
        to: ProcessId,
        generation: u64,
        batch: Vec<u8>,
    },
    Taken {
        from: ProcessId,
        bytes: usize,
    },
    Cut(ProcessId, Reason),
    Standing(Standing),
    HeldBack(bool),
    Server {
        is_connected: bool,
    },
    /// Sends what is unsent, for at most this long, and then says goodbye.
    Leave(Duration),
}

#[derive(Default)]
struct Gauges {
    /// Bytes that are still among the commands, and those that the links have.
    commanded: AtomicUsize,
    unsent: AtomicUsize,
    is_deadlocked: AtomicBool,
}

/// The machines' end of it.
pub struct Connection {
    pub server: String,
    pub events: Receiver<Event>,
    commands: UnboundedSender<Command>,
    gauges: Arc<Gauges>,
    thread: JoinHandle<()>,
}

/// The thread's end.
struct Pump {
    prefix: String,
    links: Links,
    commands: UnboundedReceiver<Command>,
    events: Sender<Event>,
    wake: Sender<WorkerEvent>,
    gauges: Arc<Gauges>,
    is_connected: bool,
    leave_by: Option<Instant>,
}

type Incoming = Select<Subscriber, Subscriber>;

impl Connection {
    /// `wake` is told whenever there is news.
    pub fn open(
        plan: &Plan,
        profile: Profile,
        wake: Sender<WorkerEvent>,
    ) -> Result<Connection, Error> {
        let servers = Servers::of(&plan.url)?;
        let server = servers.name.clone();
        let (commands, for_pump) = unbounded_channel();
        let (for_machines, events) = crossbeam_channel::unbounded();
        let gauges = Arc::<Gauges>::default();
        let id = profile.id;
        let pump = Pump {
            prefix: format!("heretcl.{}", plan.name),
            links: Links::new(profile, plan.silence, Instant::now()),
            commands: for_pump,
            events: for_machines,
            wake,
            gauges: gauges.clone(),
            is_connected: true,
            leave_by: None,
        };
        let failed = |reason| Error::io("cannot start a thread", &reason);
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .map_err(failed)?;
        let connecting = connect(
            servers,
            pump.subject(Some(id)),
            pump.subject(None),
            commands.clone(),
        );
        let (client, incoming) = runtime.block_on(connecting).map_err(|reason| {
            Error::new(
                Kind::Io,
                format!("cannot connect to the NATS server at {server}: {reason}"),
            )
        })?;
        let serve = move || {
            runtime.block_on(pump.run(client, incoming));
            runtime.shutdown_background();
        };
        let thread = std::thread::Builder::new().spawn(serve).map_err(failed)?;
        Ok(Connection {
            server,
            events,
            commands,
            gauges,
            thread,
        })
    }

    /// One whose commands go nowhere.
    #[cfg(test)]
    pub fn unplugged() -> Connection {
        let (commands, mut received) = unbounded_channel();
        Connection {
            server: String::new(),
            events: crossbeam_channel::never(),
            commands,
            gauges: Arc::default(),
            thread: std::thread::spawn(move || while received.blocking_recv().is_some() {}),
        }
    }

    pub fn tell(&self, command: Command) {
        if let Command::Send { batch, .. } = &command {
            self.gauges.commanded.fetch_add(batch.len(), SeqCst);
        }
        let is_told = self.commands.send(command).is_ok();
        assert!(
            is_told,
            "internal error: the thread of the network has ended"
        );
    }

    pub fn is_congested(&self) -> bool {
        self.gauges.commanded.load(SeqCst) + self.gauges.unsent.load(SeqCst) > MOST_UNSENT
    }

    pub fn is_deadlocked(&self) -> bool {
        self.gauges.is_deadlocked.load(SeqCst)
    }

    pub fn leave(self, patience: Duration) {
        self.tell(Command::Leave(patience));
        self.thread
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    }
}

async fn connect(
    servers: Servers,
    own: Subject,
    all: Subject,
    commands: UnboundedSender<Command>,
) -> Result<(Client, Incoming), String> {
    let options = servers
        .options
        .name("heretcl")
        .ping_interval(Duration::from_secs(5))
        .reconnect_delay_callback(|attempts| {
            Duration::from_millis(50 * attempts.saturating_sub(1).min(10) as u64)
        })
        .event_callback(move |event| {
            if let async_nats::Event::Connected | async_nats::Event::Disconnected = event {
                let is_connected = event == async_nats::Event::Connected;
                // If the thread has ended, there is no one to tell.
                let _ = commands.send(Command::Server { is_connected });
            }
            async {}
        });
    let began = Instant::now();
    let client = loop {
        match options.clone().connect(&servers.addresses[..]).await {
            Ok(client) => break client,
            Err(reason)
                if reason.kind() == ConnectErrorKind::Io && began.elapsed() < PATIENCE_AT_FIRST =>
            {
                sleep(Duration::from_millis(50)).await;
            }
            Err(reason) => return Err(reason.to_string()),
        }
    };
    let own = client
        .subscribe(own)
        .await
        .map_err(|reason| reason.to_string())?;
    let all = client
        .subscribe(all)
        .await
        .map_err(|reason| reason.to_string())?;
    Ok((client, stream::select(own, all)))
}

impl Pump {
    fn subject(&self, process: Option<ProcessId>) -> Subject {
        match process {
            Some(id) => format!("{}.{id:016x}", self.prefix).into(),
            None => format!("{}.all", self.prefix).into(),
        }
    }

    async fn run(mut self, client: Client, mut incoming: Incoming) {
        let mut ticks = tokio::time::interval(self.links.between_beats() / 4);
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            self.links.advance(
                Instant::now(),
                self.is_connected.then(|| client.max_payload()),
            );
            self.publish(&client).await;
            self.report();
            if self
                .leave_by
                .is_some_and(|time| self.links.unsent() == 0 || Instant::now() > time)
            {
                break;
            }
            tokio::select! {
                Some(command) = self.commands.recv() => self.obey(command),
                Some(message) = incoming.next() => self.links.receive(&message.payload, Instant::now()),
                _ = ticks.tick() => {}
            }
            for _ in 0..MOST_AT_ONCE {
                let Some(Some(message)) = incoming.next().now_or_never() else {
                    break;
                };
                self.links.receive(&message.payload, Instant::now());
            }
            for _ in 0..self.commands.len().min(MOST_AT_ONCE) {
                if let Ok(command) = self.commands.try_recv() {
                    self.obey(command);
                }
            }
        }
        if self.is_connected {
            // The others notice the silence, if the server is too slow for this.
            let _ = timeout(PATIENCE_FOR_ECHO, self.say_goodbye(&client, incoming)).await;
        }
    }

    async fn say_goodbye(&mut self, client: &Client, mut incoming: Incoming) {
        self.links.say_goodbye();
        let last = self
            .links
            .frames
            .last()
            .map(|(_, frame)| frame.clone())
            .unwrap_or_default();
        self.publish(client).await;
        while incoming
            .next()
            .await
            .is_some_and(|message| message.payload != last)
        {}
    }

    fn obey(&mut self, command: Command) {
        match command {
            Command::Send {
                to,
                generation,
                batch,
            } => {
                self.links.send(to, generation, &batch);
                self.gauges.unsent.fetch_add(batch.len(), SeqCst);
                self.gauges.commanded.fetch_sub(batch.len(), SeqCst);
            }
            Command::Taken { from, bytes } => self.links.note_taken(from, bytes),
            Command::Cut(id, reason) => self.links.cut(id, reason),
            Command::Standing(standing) => self.links.set_standing(standing),
            Command::HeldBack(is_held_back) => self.links.set_held_back(is_held_back),
            Command::Server { is_connected } if is_connected == self.is_connected => {}
            Command::Server { is_connected } => {
                self.is_connected = is_connected;
                self.links.events.push(Event::Server { is_connected });
                if is_connected {
                    self.links.note_reconnection();
                }
            }
            Command::Leave(patience) => self.leave_by = Some(Instant::now() + patience),
        }
    }

    /// A frame that cannot be published is lost, which the links are made for.
    async fn publish(&mut self, client: &Client) {
        for (to, frame) in std::mem::take(&mut self.links.frames) {
            let publishing = client.publish(self.subject(to), frame.into());
            if timeout(PATIENCE_TO_PUBLISH, publishing).await.is_err() {
                return;
            }
        }
    }

    fn report(&mut self) {
        let unsent = self.links.unsent();
        let is_deadlocked = self.links.is_deadlocked();
        let has_eased = self.gauges.unsent.swap(unsent, SeqCst) > MOST_UNSENT.max(unsent);
        let has_locked = !self.gauges.is_deadlocked.swap(is_deadlocked, SeqCst) && is_deadlocked;
        let has_news = has_eased || has_locked || !self.links.events.is_empty();
        // If the machines' thread has gone, so has the need to tell it.
        for event in self.links.events.drain(..) {
            let _ = self.events.send(event);
        }
        if has_news && self.wake.is_empty() {
            let _ = self.wake.send(WorkerEvent::Wake);
        }
    }
}
