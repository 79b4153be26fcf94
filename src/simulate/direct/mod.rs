//! The `direct` method: every event is simulated.

use super::reference::Reference;
use super::{Experiment, Queue, Sampler, Streams};
use crate::cancel::Cancel;
use crate::model::Fault;

pub struct Direct {
    reference: Reference,
}

impl Direct {
    /// Fails only if `SISPIPE_SIMD` names no instruction set.
    pub fn new(experiment: &Experiment) -> Result<Direct, Fault> {
        Ok(Direct { reference: Reference::new(experiment) })
    }
}

impl Sampler for Direct {
    fn sample(&self, streams: &Streams, queue: &mut dyn Queue, cancel: &Cancel) {
        self.reference.sample(streams, queue, cancel);
    }
}
