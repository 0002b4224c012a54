//! A profiler for programs built with `-finstrument-functions`. `docs/profiler.md` is its manual.
//!
//! Its hooks can run inside `malloc`, the dynamic loader or a signal handler. So nothing here uses the
//! program's heap or Rust's thread-locals, or calls a function of the C library that may.
//!
//! A module uses only those below it.
//!
//! | Modules | Job |
//! |---|---|
//! | `hooks`, `stand_ins`, `load` | What the program and the loader call |
//! | `signals`, `children` | Deaths by a signal, the signal that pauses, and children that go unrecorded |
//! | `threads`, `thread` | Each thread's state, from its first event to the last flush |
//! | `stream`, `calls`, `edge` | From one thread's hooks to its events |
//! | `modules`, `symbols`, `image`, `loader` | The loaded files, and which of their functions are chosen |
//! | `run`, `pause`, `file` | What all threads record under, and into |
//! | `settings`, `patterns`, `switch`, `names`, `environment` | What the user asked for |
//! | `process`, `slot`, `signal_stack`, `clock`, `arena`, `list`, `memory` | Locks, storage and time |
//! | `message`, `system` | System calls |
#![cfg(all(target_os = "linux", target_env = "gnu"))]
#![allow(unsafe_code)]

mod arena;
mod calls;
mod children;
mod clock;
mod edge;
mod environment;
mod file;
mod hooks;
mod image;
mod list;
mod load;
mod loader;
mod memory;
mod message;
mod modules;
mod names;
mod patterns;
mod pause;
mod process;
mod run;
mod settings;
mod signal_stack;
mod signals;
mod slot;
mod stand_ins;
mod stream;
#[path = "../../../host-tools/src/cli/record/switch.rs"]
mod switch;
mod symbols;
mod system;
mod thread;
mod threads;
