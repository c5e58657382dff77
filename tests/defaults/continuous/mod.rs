//! With the steps left out, the answer is that of the continuous process.

mod bounds;
mod linear;
mod stray;
