//! A remote in an S3 bucket, set up by the usual `AWS_*` variables.

use std::io;
use std::time::Duration;

use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use object_store::list::{PaginatedListOptions, PaginatedListStore};
use object_store::path::Path;
use object_store::{BackoffConfig, ClientConfigKey, ObjectStoreExt, RetryConfig};
use tokio::runtime::Runtime;

use super::credentials::{self, Signing};
use crate::store::backend::{Backend, Object, Section};

/// In the order in which they count.
const ENDPOINTS: [&str; 3] = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"];
const SECRETS: [&str; 3] = ["AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_ACCESS_KEY_ID"];

/// A server that sends no page of a listing for this long is taken to be gone.
const LIST_TIMEOUT: Duration = Duration::from_secs(15);
/// A request is repeated for this long, with at most that pause. It outlasts a server's bad moment,
/// and is also what a server that is down costs a run.
const PATIENCE: (Duration, Duration) = (Duration::from_secs(5), Duration::from_secs(1));

struct Bucket {
    store: AmazonS3,
    prefix: Path,
    runtime: Runtime,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// Servers quote the request in their errors.
fn redacted(error: impl ToString) -> String {
    let endpoints = ENDPOINTS.into_iter().filter_map(variable);
    let logins =
        endpoints.filter_map(|url| Some(url.split_once("://")?.1.rsplit_once('@')?.0.to_owned()));
    let secrets = SECRETS.into_iter().filter_map(variable).chain(logins);
    secrets.fold(error.to_string(), |text, secret| text.replace(&secret, "***"))
}

/// The client would panic on what is no URL. The message leaves out the value, which may hold a
/// password.
fn check_endpoint(name: &str, url: &str) -> Result<(), String> {
    let has_scheme = url.starts_with("http://") || url.starts_with("https://");
    let is_plain = url.chars().all(|c| c.is_ascii_graphic() && !"\"<>\\^`{|}".contains(c));
    match has_scheme && is_plain && reqwest::Url::parse(url).is_ok() {
        true => Ok(()),
        false => Err(format!("{name} is not a URL: write https://HOST or http://HOST:PORT")),
    }
}

pub fn open(place: &str) -> Result<Box<dyn Backend>, String> {
    let (bucket, prefix) = place.split_once('/').unwrap_or((place, ""));
    if bucket.is_empty() {
        return Err("the remote names no bucket: write s3://BUCKET/PREFIX".into());
    }
    // It fails only if a provider is installed already.
    #[allow(
        deprecated,
        reason = "ring lacks only post-quantum key exchange, and builds far sooner"
    )]
    rustls::crypto::ring::default_provider().install_default().ok();
    let backoff = BackoffConfig { max_backoff: PATIENCE.1, ..BackoffConfig::default() };
    let retry = RetryConfig { backoff, max_retries: usize::MAX, retry_timeout: PATIENCE.0 };
    let mut builder = AmazonS3Builder::new();
    // The client's own reading would take an empty variable for one that is set.
    for name in std::env::vars_os().filter_map(|(name, _)| name.into_string().ok()) {
        let key = name.starts_with("AWS_").then(|| name.to_ascii_lowercase().parse().ok());
        if let Some((key, value)) = key.flatten().zip(variable(&name)) {
            builder = builder.with_config(key, value);
        }
    }
    let region = builder.get_config_value(&AmazonS3ConfigKey::Region).unwrap_or_default();
    for (what, name) in [("bucket", bucket), ("region", &region)] {
        if !name.chars().all(|c| c.is_ascii_alphanumeric() || ".-_:".contains(c)) {
            return Err(format!(
                "the {what} {name:?} may hold only letters, digits, `.`, `-` and `_`"
            ));
        }
    }
    builder = builder.with_bucket_name(bucket).with_retry(retry);
    if let Signing::Unsigned(cause) = credentials::signing(variable) {
        cause.inspect(|cause| tracing::warn!("requests to S3 go unsigned: {cause}"));
        builder = builder.with_skip_signature(true);
    }
    if let Some((name, url)) = ENDPOINTS.into_iter().find_map(|name| Some((name, variable(name)?)))
    {
        check_endpoint(name, &url)?;
        builder = builder.with_allow_http(url.starts_with("http://")).with_endpoint(url);
    }
    if variable("AWS_TIMEOUT").is_none() {
        builder = builder.with_config(AmazonS3ConfigKey::Client(ClientConfigKey::Timeout), "120s");
    }
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(redacted)?;
    let store = builder.build().map_err(redacted)?;
    Ok(Box::new(Bucket { store, prefix: Path::from(prefix), runtime }))
}

impl Bucket {
    fn path(&self, name: &str) -> Path {
        self.prefix.parts().chain(Path::from(name).parts()).collect()
    }

    fn wait<T>(&self, request: impl Future<Output = object_store::Result<T>>) -> io::Result<T> {
        self.runtime.block_on(request).map_err(|error| io::Error::other(redacted(error)))
    }
}

impl Backend for Bucket {
    fn list(&self, section: Section) -> io::Result<Vec<Object>> {
        let prefix = format!("{}/", self.path(&section.folder()));
        let (mut objects, mut page_token) = (Vec::new(), None);
        loop {
            let delimiter = Some("/".into());
            let options = PaginatedListOptions { delimiter, page_token, ..Default::default() };
            let request = self.store.list_paginated(Some(&prefix), options);
            let page = async { tokio::time::timeout(LIST_TIMEOUT, request).await.ok().transpose() };
            let page = self.wait(page)?.ok_or_else(|| io::Error::other("it does not answer"))?;
            objects.extend(page.result.objects.iter().filter_map(|found| {
                let hash = section.hash_of(found.location.filename()?)?;
                let modified = found.last_modified.timestamp_nanos_opt().unwrap_or(0) as u64;
                Some(Object { hash, size: found.size, modified })
            }));
            page_token = page.page_token;
            if page_token.is_none() {
                return Ok(objects);
            }
        }
    }

    fn get(&self, name: &str) -> io::Result<Option<Vec<u8>>> {
        self.wait(async {
            match self.store.get(&self.path(name)).await {
                Err(object_store::Error::NotFound { .. }) => Ok(None),
                found => Ok(Some(found?.bytes().await?.into())),
            }
        })
    }

    fn put(&self, name: &str, bytes: Vec<u8>) -> io::Result<()> {
        self.wait(self.store.put(&self.path(name), bytes.into())).map(drop)
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.wait(self.store.delete(&self.path(name)))
    }
}
