mod runs;
mod tables;
