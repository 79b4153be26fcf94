//! The one date in an archive. It never comes from the clock.

use crate::error::Error;

/// 1980-01-01, the first day that ZIP can state.
const EARLIEST: u64 = 315_532_800;
/// 9999-12-31 23:59:59.
const LATEST: u64 = 253_402_300_799;
const DAY: u64 = 86_400;

/// Seconds since 1970 in UTC, if a date was given.
#[derive(Clone, Copy, Debug)]
pub struct Date(Option<u64>);

impl Date {
    /// The date in `SOURCE_DATE_EPOCH`.
    pub fn from_environment() -> Result<Date, Error> {
        let text = std::env::var_os("SOURCE_DATE_EPOCH").unwrap_or_default();
        match text.to_string_lossy().trim() {
            "" => Ok(Date(None)),
            text => match text.parse() {
                Ok(seconds @ ..=LATEST) => Ok(Date(Some(seconds))),
                _ => Err(Error::usage(format!(
                    "SOURCE_DATE_EPOCH is `{text}`: set it to whole seconds since 1970, as `date +%s` prints"
                ))),
            },
        }
    }

    pub fn is_given(self) -> bool {
        self.0.is_some()
    }

    /// The year, month, day, hour, minute and second.
    fn parts(self) -> [u64; 6] {
        let seconds = self.0.unwrap_or(EARLIEST);
        let (mut year, mut month, mut days) = (1970u64, 1, seconds / DAY);
        loop {
            let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
            let length = match month {
                2 => 28 + u64::from(is_leap),
                4 | 6 | 9 | 11 => 30,
                _ => 31,
            };
            if days < length {
                return [
                    year,
                    month,
                    days + 1,
                    seconds / 3600 % 24,
                    seconds / 60 % 60,
                    seconds % 60,
                ];
            }
            days -= length;
            (year, month) = (year + month / 12, month % 12 + 1);
        }
    }

    /// `2013-08-05`.
    pub fn day(self) -> String {
        let [year, month, day, ..] = self.parts();
        format!("{year:04}-{month:02}-{day:02}")
    }

    /// ZIP's first day stands in for a date outside its range.
    pub fn for_zip(self) -> zip::DateTime {
        let [year, rest @ ..] = self.parts();
        let [month, day, hour, minute, second] = rest.map(|part| part as u8);
        zip::DateTime::from_date_and_time(year as u16, month, day, hour, minute, second)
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
        assert_eq!(Date(Some(1_700_000_000)).parts(), [2023, 11, 14, 22, 13, 20]);
        assert_eq!(Date(Some(LATEST)).parts(), [9999, 12, 31, 23, 59, 59]);
    }
}
