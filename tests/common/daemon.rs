//! A running `motifd serve`.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use motifd::proto::motif_service_client::MotifServiceClient;
use serde_json::Value;
use tempfile::NamedTempFile;
use tonic::transport::Channel;

use super::kafka::Topic;
use super::{Run, motifd, wait_for};

/// `motifd serve` on free ports, with a short wait for silence so that tests are quick.
pub fn serve(topic: &Topic, flags: &[&str]) -> Command {
    let mut command = motifd(["serve", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--log-format", "json"]);
    command.args(topic.flags()).args(flags).env("MOTIFD_IDLE_AFTER", "1s").env("MOTIFD_WINDOW", "all");
    command
}

pub struct Daemon {
    process: Child,
    log: NamedTempFile,
    pub grpc: String,
    pub http: String,
}

impl Daemon {
    pub fn start(topic: &Topic, flags: &[&str]) -> Self {
        Self::listening(&mut serve(topic, flags))
    }

    pub fn spawn(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let process = command.stderr(File::create(log.path()).unwrap()).spawn().unwrap();
        Self { process, log, grpc: String::new(), http: String::new() }
    }

    pub fn listening(command: &mut Command) -> Self {
        let mut daemon = Self::spawn(command);
        wait_for("the daemon's ports", || {
            assert_eq!(daemon.process.try_wait().unwrap(), None);
            daemon.log().contains(r#""listening""#).then_some(())
        });
        let line: Value = serde_json::from_str(&daemon.wait_for_log(r#""listening""#)).unwrap();
        daemon.grpc = line["grpc"].as_str().unwrap().to_owned();
        daemon.http = line["http"].as_str().unwrap().to_owned();
        daemon
    }

    /// The log of a daemon that must stop by itself, with exit code 1.
    pub fn refuses(topic: &Topic, flags: &[&str]) -> String {
        let mut daemon = Self::spawn(&mut serve(topic, flags));
        assert_eq!(daemon.exit_code(), Some(1));
        daemon.log()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.log.path()).unwrap()
    }

    /// The first whole line that holds `text`.
    pub fn wait_for_log(&self, text: &str) -> String {
        wait_for(text, || {
            self.log().split_inclusive('\n').find(|line| line.contains(text) && line.ends_with('\n')).map(str::to_owned)
        })
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = motifd(args);
        command.args(["--server", &self.grpc]);
        command
    }

    pub async fn client(&self) -> MotifServiceClient<Channel> {
        MotifServiceClient::connect(format!("http://{}", self.grpc)).await.unwrap()
    }

    pub fn snapshot(&self) -> Value {
        self.command(&["snapshot", "--json"]).json()
    }

    /// Also checks that every event read is accounted for.
    pub fn status(&self) -> Value {
        let status = self.command(&["status", "--json"]).json();
        let count = |value: &Value| value.as_u64().unwrap();
        let dropped: u64 = status["dropped"].as_object().unwrap().values().map(count).sum();
        assert_eq!(
            count(&status["events_read"]),
            count(&status["events_fitted"]) + count(&status["events_waiting"]) + dropped
        );
        status
    }

    pub fn wait_for_status(&self, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
        wait_for(what, || Some(self.status()).filter(&holds))
    }

    /// Waits until `records` have been read and nothing is left to read or to order.
    pub fn settle(&self, records: usize) -> Value {
        let is_settled =
            |s: &Value| s["ready"] == true && s["records_read"] == records && s["events_waiting"] == 0 && s["lag"] == 0;
        self.wait_for_status(&format!("{records} records to be fitted"), is_settled)
    }

    /// The status code and the whole response of a plain HTTP request.
    pub fn get(&self, path: &str, headers: &str) -> (u16, String) {
        let (mut socket, mut response) = (TcpStream::connect(&self.http).unwrap(), String::new());
        write!(socket, "GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n{headers}\r\n").unwrap();
        socket.read_to_string(&mut response).unwrap();
        (response[9..12].parse().unwrap(), response)
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    pub fn signal(&self, name: &str) {
        Command::new("kill").args(["-s", name, &self.pid().to_string()]).ok();
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        wait_for("the daemon to exit", || self.process.try_wait().unwrap()).code()
    }

    /// Sends SIGTERM, which must end it cleanly within the promised 10 seconds.
    pub fn stop(mut self) -> String {
        let began = Instant::now();
        self.signal("TERM");
        assert_eq!(self.exit_code(), Some(0));
        assert!(began.elapsed() < Duration::from_secs(10));
        self.log()
    }
}

/// `kill -9`.
impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        if std::thread::panicking() {
            eprintln!("the daemon's log:\n{}", self.log());
        }
    }
}
