//! Recomputing a path's weight on the plain tape: scalar `f64`, no kernel and no compiled program.

mod account;
mod auditor;
mod plain;
