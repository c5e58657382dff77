//! The device and instruction set to compute on, which are not part of the problem.

use crate::{Device, InstructionSet, Settings};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Hardware {
    pub device: Option<Device>,
    pub instruction_set: Option<InstructionSet>,
}

impl Hardware {
    pub fn apply(self, settings: Settings) -> Settings {
        Settings { device: self.device, instruction_set: self.instruction_set, ..settings }
    }
}

/// Gives a builder the methods that choose its hardware.
macro_rules! hardware_methods {
    () => {
        /// Chooses where the work runs.
        pub fn device(mut self, device: crate::Device) -> Self {
            self.hardware.device = Some(device);
            self
        }

        /// Limits the instruction set of the CPU kernels. Results do not depend on it.
        pub fn instruction_set(mut self, instruction_set: crate::InstructionSet) -> Self {
            self.hardware.instruction_set = Some(instruction_set);
            self
        }
    };
}
pub(crate) use hardware_methods;
