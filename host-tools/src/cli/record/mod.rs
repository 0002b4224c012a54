//! `record`.
//!
//! | Module | Job |
//! |---|---|
//! | `options`, `settings`, `switch` | What the user asks for, and how the profiler is told |
//! | `session`, `failure` | One run, from finding the library to the table |
//! | `library`, `folder`, `program` | The profiler's file, the capture's place, and why a program records nothing |
//! | `relay`, `witness`, `system` | Standing between the program and whoever signals it or waits for it |

mod options;

#[cfg(target_os = "linux")]
mod failure;
#[cfg(target_os = "linux")]
mod folder;
#[cfg(target_os = "linux")]
mod library;
#[cfg(target_os = "linux")]
mod program;
#[cfg(target_os = "linux")]
mod relay;
#[cfg(target_os = "linux")]
mod session;
#[cfg(target_os = "linux")]
mod settings;
#[cfg(target_os = "linux")]
mod switch;
#[cfg(target_os = "linux")]
mod system;
#[cfg(target_os = "linux")]
mod witness;

use bxes_host_tools::Result;
pub use options::Record;

impl Record {
    /// Ends the process as the program ended.
    #[cfg(target_os = "linux")]
    pub fn run(self) -> Result<()> {
        session::run(&self)
    }

    #[cfg(not(target_os = "linux"))]
    pub fn run(self) -> Result<()> {
        let why =
            "record needs Linux with glibc; the other commands read its captures on any system";
        Err(std::io::Error::new(std::io::ErrorKind::Unsupported, why).into())
    }
}
