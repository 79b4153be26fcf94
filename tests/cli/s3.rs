//! The S3 client against a mock on loopback. `.ci/s3` runs it against a whole server.
#![cfg(feature = "s3")]

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use crate::project::{DEATH, Outcome, Project};

/// More than the client would try if it counted its requests and not the time.
const REFUSALS: usize = 4;

fn run(variables: &[(&str, &str)]) -> Outcome {
    let project = Project::new(&format!("{DEATH}stages: {{ law: {{ kind: solve_master }} }}"));
    let mut command = project.command(&["run", "p.yaml", "--remote", "s3://group/study"]);
    command.env_clear().envs(variables.iter().copied()).output().unwrap().into()
}

/// An empty bucket that lists two pages and refuses its first uploads. Gives its URL, and the first
/// line of each request that it has answered.
fn bucket() -> (String, Arc<Mutex<Vec<String>>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let (answered, mut uploads) = (Arc::new(Mutex::new(Vec::new())), 0);
    let log = answered.clone();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let mut reader = BufReader::new(&stream);
            let lines = (&mut reader).lines().map_while(Result::ok);
            let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
            let length = head.iter().find_map(|line| line.strip_prefix("content-length: "));
            reader.read_exact(&mut vec![0; length.map_or(0, |n| n.parse().unwrap())]).unwrap();
            let is_upload = head[0].starts_with("PUT");
            uploads += usize::from(is_upload);
            let status = if is_upload && uploads <= REFUSALS { "503 Slow Down" } else { "200 OK" };
            let more = "<NextContinuationToken>second</NextContinuationToken>";
            let more = if head[0].contains("token=second") { "" } else { more };
            let body = format!("<ListBucketResult>{more}</ListBucketResult>");
            log.lock().unwrap().push(format!("{status} {}", head[0]));
            let headers =
                format!("ETag: \"1\"\r\nConnection: close\r\nContent-Length: {}", body.len());
            write!(stream, "HTTP/1.1 {status}\r\n{headers}\r\n\r\n{body}").unwrap();
        }
    });
    (url, answered)
}

#[test]
fn pages_are_followed_and_a_busy_server_is_waited_for() {
    let (url, answered) = bucket();
    let outcome = run(&[("AWS_ENDPOINT_URL_S3", &url), ("AWS_PROFILE", "lab")]);
    let outcome = outcome.exits(0).says("go unsigned: AWS_PROFILE is set");
    assert!(!outcome.stderr.contains("going on without"), "{}", outcome.stderr);
    let answered = answered.lock().unwrap();
    assert!(answered[0].contains("prefix=study%2Fv1%2Findex%2F"), "{answered:?}");
    assert!(answered[1].contains("token=second"), "{answered:?}");
    assert!(answered.iter().any(|line| line.starts_with("200 OK PUT /group/study/v1/index/")));
}

#[test]
fn an_endpoint_that_is_no_url_is_named() {
    for url in ["127.0.0.1:9", "http://127.0.0.1:9 ", "http://", "http://127.0.0.1:port"] {
        run(&[("AWS_ENDPOINT", url)]).exits(2).says("AWS_ENDPOINT is not a URL");
    }
}
