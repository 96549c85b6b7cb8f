//! What a carrier runs, each program on a host of its own, and the faults that it must outlive.

mod database;
mod failover;
mod faults;
mod network;
mod phones;
mod service;
mod site;
mod trunks;
