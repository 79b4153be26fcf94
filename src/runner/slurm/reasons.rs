//! What Slurm's words mean: why `sbatch` failed, and why a job waits.
//!
//! The codes are those of <https://slurm.schedmd.com/job_reason_codes.html>.

/// Why `sbatch` gave no job.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    /// No reply came, so the controller may have taken the array.
    Unanswered,
    /// The queue has no room for so many jobs. A shared limit may be filled by other users.
    Limit {
        is_shared: bool,
    },
    /// The array is longer than `MaxArraySize`.
    TooLong,
    Final,
}

/// What is said of a command that a signal ended.
pub const KILLED: &str = "was killed before it answered";
const UNANSWERED: [&str; 11] = [
    KILLED,
    "timed out",
    "Unable to contact slurm controller",
    "Zero Bytes were transmitted",
    "Communication connection failure",
    "Connection refused",
    "Connection reset",
    "Transport endpoint",
    "Unexpected message received",
    "Unexpected missing socket",
    "standby mode",
];
/// The last three are said when the controller holds its `MaxJobCount`.
const SHARED_LIMITS: [&str; 5] = [
    "GrpSubmitJobs",
    "MaxSubmitJobsPerAccount",
    "temporarily unavailable",
    "job queue full",
    "Unable to create job record",
];

impl Refusal {
    pub fn of(words: &str) -> Refusal {
        // The last line has the verdict. Those before it may name a limit, or tell of retries.
        let verdict = words.lines().last().unwrap_or_default();
        let names_a_limit = words.split_whitespace().any(|word| {
            word != "QOS" && ["QOS", "Assoc", "Max"].iter().any(|s| word.starts_with(s))
        });
        if UNANSWERED.iter().any(|phrase| verdict.contains(phrase)) {
            Refusal::Unanswered
        } else if SHARED_LIMITS.iter().any(|phrase| words.contains(phrase)) {
            Refusal::Limit { is_shared: true }
        } else if words.contains("MaxSubmitJob")
            || verdict.contains("job submit limit") && !names_a_limit
        {
            Refusal::Limit { is_shared: false }
        } else if verdict.contains("Invalid job array specification") {
            Refusal::TooLong
        } else {
            Refusal::Final
        }
    }
}

/// A job with one of these reasons is only waiting for its turn.
const IN_LINE: [&str; 7] =
    ["None", "Priority", "Resources", "Prolog", "Cleaning", "JobArrayTaskLimit", "SchedDefer"];
/// Parts of the reasons that say that a job asks for what it may not have.
const BAD_REQUEST: [&str; 13] = [
    "PartitionTimeLimit",
    "PartitionNodeLimit",
    "PartitionConfig",
    "BadConstraints",
    "Invalid",
    "NotAllowed",
    "NeverSatisfied",
    "ReservationDeleted",
    "PerJob",
    "PerNode",
    "QOSMin",
    "QOSTimeLimit",
    "AssociationTimeLimit",
];

/// What the user should know of jobs that are pending for `reason`. Most limits only make jobs
/// take turns, which needs no word while `any_run`.
pub fn advice(reason: &str, any_run: bool) -> Option<&'static str> {
    let has = |parts: &[&str]| parts.iter().any(|part| reason.contains(part));
    if IN_LINE.contains(&reason) {
        None
    } else if has(&BAD_REQUEST) {
        Some("they cannot start as they are, so stop the run and change what they ask for")
    } else if has(&["Held", "Hold", "held"]) {
        Some("they start only after `scontrol release`")
    } else if has(&["PartitionDown", "PartitionInactive"]) {
        Some("they start only once the partition is up, so consider another --partition")
    } else if has(&["Grp"]) && has(&["Minutes", "Wall"]) && !has(&["RunMinutes"]) {
        Some("too little of the allocation is left, so consider another --account or less --time")
    } else {
        (!any_run).then_some("none of your jobs is running, so check that this will pass")
    }
}

#[test]
fn a_breach_of_policy_is_final_unless_it_may_be_a_submit_limit() {
    let policy = "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy \
                  (job submit limit, user's size and/or time limits)";
    let after = |code| Refusal::of(&format!("sbatch: error: {code}\n{policy}"));
    assert_eq!(Refusal::of(policy), Refusal::Limit { is_shared: false });
    assert_eq!(after("AssocMaxSubmitJobLimit"), Refusal::Limit { is_shared: false });
    assert_eq!(after("AssocGrpSubmitJobsLimit"), Refusal::Limit { is_shared: true });
    assert_eq!(after("MaxSubmitJobsPerAccount"), Refusal::Limit { is_shared: true });
    assert_eq!(after("QOSMaxWallDurationPerJobLimit"), Refusal::Final);
}
