//! Flags that several commands share.

use clap::{Args, ValueEnum};

use super::portable;
use crate::{Device, InstructionSet};

/// Flags of every command.
#[derive(Args)]
pub(super) struct CommonArgs {
    /// Print the summary alone, as JSON
    #[arg(long)]
    pub json: bool,
}

/// Flags that choose what does the arithmetic.
#[derive(Args)]
pub(super) struct HardwareArgs {
    /// Where the work runs
    #[arg(long, value_enum, default_value_t = DeviceName::Auto)]
    device: DeviceName,
    /// Use the portable CPU kernels, which are slower and give the same bits
    #[arg(long)]
    portable: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum DeviceName {
    Auto,
    Cpu,
    Cuda,
}

impl HardwareArgs {
    pub fn device(&self) -> Device {
        match self.device {
            DeviceName::Auto => Device::Auto,
            DeviceName::Cpu => Device::Cpu,
            DeviceName::Cuda => Device::Cuda,
        }
    }

    /// It warns of a slow choice.
    pub fn instruction_set(&self) -> InstructionSet {
        if !self.portable {
            return InstructionSet::detect();
        }
        portable::warn_if_chosen();
        InstructionSet::Portable
    }
}
