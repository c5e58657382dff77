//! The recursions against closed forms.

mod fixed_point;
mod moments;
