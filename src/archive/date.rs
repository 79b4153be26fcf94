//! The one date in an archive. It never comes from the clock.

use chrono::{DateTime, Datelike, Timelike, Utc};

use crate::error::{Error, Result};

/// 1980-01-01, the first day that ZIP can state.
const EARLIEST: u64 = 315_532_800;
/// 9999-12-31 23:59:59.
const LATEST: u64 = 253_402_300_799;

/// Seconds since 1970 in UTC, if a date was given.
#[derive(Clone, Copy, Debug)]
pub struct Date(Option<u64>);

impl Date {
    /// The date in `SOURCE_DATE_EPOCH`.
    pub fn from_environment() -> Result<Date> {
        let text = std::env::var_os("SOURCE_DATE_EPOCH").unwrap_or_default();
        match text.to_string_lossy().trim() {
            "" => Ok(Date(None)),
            text => match text.parse() {
                Ok(seconds @ ..=LATEST) => Ok(Date(Some(seconds))),
                _ => Err(Error::usage(format!(
                    "SOURCE_DATE_EPOCH is `{text}`: set it to whole seconds since 1970, \
                     as `date +%s` prints"
                ))),
            },
        }
    }

    pub fn is_given(self) -> bool {
        self.0.is_some()
    }

    fn instant(self) -> DateTime<Utc> {
        DateTime::from_timestamp(self.0.unwrap_or(EARLIEST) as i64, 0).expect("it is before 10000")
    }

    /// `2013-08-05`.
    pub fn day(self) -> String {
        self.instant().date_naive().to_string()
    }

    /// ZIP's first day stands in for a date outside its range.
    pub fn for_zip(self) -> zip::DateTime {
        let at = self.instant();
        let [month, day, hour, minute, second] =
            [at.month(), at.day(), at.hour(), at.minute(), at.second()].map(|part| part as u8);
        zip::DateTime::from_date_and_time(at.year() as u16, month, day, hour, minute, second)
            .unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seconds_become_the_calendar_date() {
        assert_eq!(Date(None).day(), "1980-01-01");
        assert_eq!(Date(Some(0)).day(), "1970-01-01");
        assert_eq!(Date(Some(951_782_400)).day(), "2000-02-29");
        assert_eq!(Date(Some(4_107_542_400)).day(), "2100-03-01");
        assert_eq!(Date(Some(LATEST)).day(), "9999-12-31");
        let zipped = zip::DateTime::from_date_and_time(2023, 11, 14, 22, 13, 20).unwrap();
        assert_eq!(Date(Some(1_700_000_000)).for_zip(), zipped);
    }
}
