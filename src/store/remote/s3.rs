//! A remote in an S3 bucket, set up by the usual `AWS_*` variables.

use std::io;
use std::time::Duration;

use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use object_store::path::Path;
use object_store::{ClientConfigKey, ObjectStore, ObjectStoreExt, RetryConfig};
use tokio::runtime::Runtime;

use super::backend::Backend;

/// Any of these says where credentials come from.
const CREDENTIAL_SOURCES: [&str; 5] = [
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
    "SISPIPE_S3_INSTANCE_ROLE",
];
const ENDPOINTS: [&str; 2] = ["AWS_ENDPOINT", "AWS_ENDPOINT_URL"];
const SECRETS: [&str; 3] = ["AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_ACCESS_KEY_ID"];

/// A server that says nothing for this long is taken to be gone.
const LIST_TIMEOUT: Duration = Duration::from_secs(15);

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
    let endpoints = ENDPOINTS.into_iter().chain(["AWS_ENDPOINT_URL_S3"]).filter_map(variable);
    let logins =
        endpoints.filter_map(|url| Some(url.split_once("://")?.1.rsplit_once('@')?.0.to_owned()));
    let secrets = SECRETS.into_iter().filter_map(variable).chain(logins);
    secrets.fold(error.to_string(), |text, secret| text.replace(&secret, "***"))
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
    let retry_timeout = Duration::from_secs(10);
    let retry = RetryConfig { max_retries: 2, retry_timeout, ..RetryConfig::default() };
    let mut builder = AmazonS3Builder::from_env().with_bucket_name(bucket).with_retry(retry);
    // Left to itself, the client would ask the cloud's metadata address for credentials.
    if CREDENTIAL_SOURCES.into_iter().all(|name| variable(name).is_none()) {
        builder = builder.with_skip_signature(true);
    }
    if ENDPOINTS.into_iter().filter_map(variable).any(|url| url.starts_with("http://")) {
        builder = builder.with_allow_http(true);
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
    fn list(&self, folder: &str) -> io::Result<Vec<String>> {
        let folder = self.path(folder);
        let request = self.store.list_with_delimiter(Some(&folder));
        let listing = async { tokio::time::timeout(LIST_TIMEOUT, request).await.ok().transpose() };
        let listing = self.wait(listing)?.ok_or_else(|| io::Error::other("it does not answer"))?;
        let names = listing.objects.iter().filter_map(|object| object.location.filename());
        Ok(names.map(String::from).collect())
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
