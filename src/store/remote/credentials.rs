//! Whether requests to S3 are signed.
//!
//! Without a whole set of credentials the client would ask the cloud's metadata address. So it may
//! sign only if it has such a set, or the user has asked for that address.

/// The variables of each source that the client knows, in the order in which it tries them.
const SOURCES: [&[&str]; 4] = [
    &["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"],
    &["AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"],
    &["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"],
    &["AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"],
];
const INSTANCE_ROLE: &str = "SISPIPE_S3_INSTANCE_ROLE";
const YES: [&str; 6] = ["1", "true", "t", "yes", "y", "on"];

#[derive(Debug, PartialEq)]
pub enum Signing {
    Signed,
    /// With the cause, if the user seems to expect otherwise.
    Unsigned(Option<String>),
}

/// `variable` gives those that are set and not empty.
pub fn signing(variable: impl Fn(&str) -> Option<String>) -> Signing {
    let is_set = |name: &&&str| variable(name).is_some();
    let is_asked = variable(INSTANCE_ROLE).is_some_and(|word| YES.contains(&&*word.to_lowercase()));
    if is_asked || SOURCES.iter().any(|source| source.iter().all(|name| is_set(&name))) {
        return Signing::Signed;
    }
    let incomplete = SOURCES.iter().find_map(|source| {
        let (given, missing) = (source.iter().find(is_set)?, source.iter().find(|n| !is_set(n))?);
        Some(format!("{given} is set, and {missing} is not"))
    });
    let profile = "AWS_PROFILE is set, but profiles are not read; export the profile's keys";
    Signing::Unsigned(incomplete.or(variable("AWS_PROFILE").map(|_| profile.into())))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(names: &[&str], value: &str) -> Signing {
        signing(|name| names.contains(&name).then(|| value.into()))
    }

    #[test]
    fn only_a_whole_source_or_a_plain_yes_signs() {
        assert_eq!(with(&[], "1"), Signing::Unsigned(None));
        assert_eq!(with(&[INSTANCE_ROLE], "True"), Signing::Signed);
        for word in ["0", "false", "no", "off"] {
            assert_eq!(with(&[INSTANCE_ROLE], word), Signing::Unsigned(None));
        }
        for source in SOURCES {
            assert_eq!(with(source, "x"), Signing::Signed);
            let [first, second] = source else { continue };
            for (given, missing) in [(first, second), (second, first)] {
                let cause = format!("{given} is set, and {missing} is not");
                assert_eq!(with(&[given], "x"), Signing::Unsigned(Some(cause)));
            }
        }
        assert!(matches!(with(&["AWS_PROFILE"], "lab"), Signing::Unsigned(Some(_))));
    }
}
