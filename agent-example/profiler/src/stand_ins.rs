//! Functions of the C library that we must hear of. Each calls the real one with the same arguments.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::transmute;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use libc::{pid_t, sighandler_t, uid_t};

use crate::environment::{Environment, Strings};
use crate::thread::Thread;
use crate::{children, modules, run, signal_stack, signals, system, threads};

/// Defines the stand-ins. Each body gets the real function under the name before it.
macro_rules! stand_ins {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty = |$real:ident| $body:expr;)*) => {
        /// Gives the address of the function that ours hides.
        #[allow(non_snake_case)]
        mod real {
            use super::*;
            $(pub fn $name() -> usize {
                static ADDRESS: AtomicUsize = AtomicUsize::new(0);
                look_up(concat!(stringify!($name), "\0"), &ADDRESS)
            })*
        }

        /// Looks them all up, which a signal handler or a new child could not do safely.
        pub fn resolve_all() {
            $(real::$name();)*
            #[cfg(target_arch = "x86_64")]
            listed::resolve_all();
        }

        $(
            #[unsafe(no_mangle)]
            unsafe extern "C-unwind" fn $name($($argument: $type),*) -> $result {
                type Real = unsafe extern "C-unwind" fn($($type),*) -> $result;
                // SAFETY: this is the function of the same name, and the arguments are what it asks for.
                unsafe {
                    let $real = || transmute::<usize, Real>(real::$name())($($argument),*);
                    $body
                }
            }
        )*
    };
}

/// `name` ends with a zero.
fn look_up(name: &str, address: &AtomicUsize) -> usize {
    if address.load(Relaxed) == 0 {
        // SAFETY: the name is a string.
        let find = || unsafe { libc::dlsym(libc::RTLD_NEXT, name.as_ptr().cast()) };
        address.store(system::keeping_errno(find).addr(), Relaxed);
    }
    address.load(Relaxed)
}

/// # Safety
/// `path` is null or a string, and `environment` is null or a list of strings.
unsafe fn watch_child(path: *const c_char, environment: Environment) {
    if !path.is_null() {
        // SAFETY: the caller promises this.
        children::watch(unsafe { CStr::from_ptr(path) }, environment);
    }
}

/// # Safety
/// As for [`watch_child`].
unsafe fn before_exec(path: *const c_char, environment: Environment) {
    // SAFETY: the caller promises this.
    unsafe { watch_child(path, environment) };
    threads::flush();
}

/// `posix_spawn` says whether it has started the program.
///
/// # Safety
/// As for [`watch_child`].
unsafe fn after_spawn(error: c_int, path: *const c_char, environment: Strings) -> c_int {
    if error == 0 {
        // SAFETY: the caller promises this.
        unsafe { watch_child(path, Environment::new(environment)) };
    }
    error
}

/// A daemon closes all its descriptors, and then gives up the means to open ours again.
fn with_file_open(real: impl FnOnce() -> c_int) -> c_int {
    if let Some(setup) = run::setup() {
        setup.file.keep_open();
    }
    real()
}

fn set_handler(signal: c_int, real: impl FnOnce() -> sighandler_t) -> sighandler_t {
    signals::set_action(signal, || signals::shown_handler(signal, real()))
}

type Text = *const c_char;
type Opaque = *const c_void;

const UNNAMED: Text = c"a program".as_ptr();
const SHELL: Text = c"sh".as_ptr();

stand_ins! {
    fn sigaction(signal: c_int, new: *const libc::sigaction, old: *mut libc::sigaction) -> c_int = |real| {
        signals::set_action(signal, || {
            let result = real();
            if let Some(old) = old.as_mut().filter(|_| result == 0) {
                signals::show_action(signal, old);
            }
            result
        })
    };
    fn signal(signal: c_int, handler: sighandler_t) -> sighandler_t = |real| set_handler(signal, real);
    // What `signal` is in a program built for strict ISO C.
    fn __sysv_signal(signal: c_int, handler: sighandler_t) -> sighandler_t = |real| set_handler(signal, real);
    fn sigaltstack(new: *const libc::stack_t, old: *mut libc::stack_t) -> c_int = |real| {
        let result = real();
        let ours = Thread::current().map(|thread| thread.signal_stack().cast());
        if let Some(old) = old.as_mut().filter(|old| result == 0 && Some(old.ss_sp) == ours) {
            *old = signal_stack::NONE;
        }
        result
    };

    fn setuid(user: uid_t) -> c_int = |real| with_file_open(real);
    fn seteuid(user: uid_t) -> c_int = |real| with_file_open(real);
    fn setreuid(user: uid_t, effective: uid_t) -> c_int = |real| with_file_open(real);
    fn setresuid(user: uid_t, effective: uid_t, saved: uid_t) -> c_int = |real| with_file_open(real);
    fn chroot(path: Text) -> c_int = |real| with_file_open(real);

    fn dlclose(handle: *mut c_void) -> c_int = |real| modules::while_unloading(real);

    fn _exit(status: c_int) -> ! = |real| {
        threads::end();
        real()
    };
    fn _Exit(status: c_int) -> ! = |real| {
        threads::end();
        real()
    };
    // Its parent leaves through an `_exit` that we cannot see.
    fn daemon(keep_folder: c_int, keep_files: c_int) -> c_int = |real| {
        threads::flush();
        real()
    };

    fn execve(path: Text, arguments: Strings, environment: Strings) -> c_int = |real| {
        before_exec(path, Environment::new(environment));
        real()
    };
    fn execvpe(path: Text, arguments: Strings, environment: Strings) -> c_int = |real| {
        before_exec(path, Environment::new(environment));
        real()
    };
    fn fexecve(file: c_int, arguments: Strings, environment: Strings) -> c_int = |real| {
        before_exec(UNNAMED, Environment::new(environment));
        real()
    };
    fn execv(path: Text, arguments: Strings) -> c_int = |real| {
        before_exec(path, Environment::current());
        real()
    };
    fn execvp(path: Text, arguments: Strings) -> c_int = |real| {
        before_exec(path, Environment::current());
        real()
    };

    fn posix_spawn(id: *mut pid_t, path: Text, files: Opaque, options: Opaque, arguments: Strings, environment: Strings)
        -> c_int = |real| after_spawn(real(), path, environment);
    fn posix_spawnp(id: *mut pid_t, path: Text, files: Opaque, options: Opaque, arguments: Strings, environment: Strings)
        -> c_int = |real| after_spawn(real(), path, environment);
    fn system(command: Text) -> c_int = |real| {
        watch_child(SHELL, Environment::current());
        real()
    };
    fn popen(command: Text, mode: Text) -> *mut libc::FILE = |real| {
        watch_child(SHELL, Environment::current());
        real()
    };
}

/// The members of the `exec` family that take their arguments as a list. Rust cannot define a variadic
/// function, so these keep the registers and jump on.
#[cfg(target_arch = "x86_64")]
mod listed {
    use super::{AtomicUsize, Environment, Strings, Text, before_exec, look_up};

    /// # Safety
    /// `list` holds strings, a null, and an environment.
    unsafe fn environment_behind(mut list: Strings) -> Environment {
        // SAFETY: the caller promises this. The first string is never the list's end.
        unsafe {
            list = list.add(1);
            while !list.read().is_null() {
                list = list.add(1);
            }
            Environment::new(list.add(1).cast::<Strings>().read())
        }
    }

    macro_rules! listed {
        ($($name:ident: $environment_of:expr;)*) => {
            mod real {
                $(pub fn $name() -> usize {
                    static ADDRESS: super::AtomicUsize = super::AtomicUsize::new(0);
                    super::look_up(concat!(stringify!($name), "\0"), &ADDRESS)
                })*
            }

            pub fn resolve_all() {
                $(real::$name();)*
            }

            $(
                #[unsafe(no_mangle)]
                #[unsafe(naked)]
                unsafe extern "C" fn $name() {
                    unsafe extern "C" fn before(path: Text, list: Strings) -> usize {
                        // SAFETY: these are the arguments that the real function asks for.
                        unsafe { before_exec(path, $environment_of(list)) };
                        real::$name()
                    }
                    // With the return address out of the way, the registers and the stack make one list.
                    std::arch::naked_asm!(
                        "pop r11",
                        "push r9; push r8; push rcx; push rdx; push rsi",
                        "mov rsi, rsp",
                        "push rdi; push rax; push r11",
                        "call {before}",
                        "mov r10, rax",
                        "pop r11; pop rax; pop rdi",
                        "pop rsi; pop rdx; pop rcx; pop r8; pop r9",
                        "push r11",
                        "jmp r10",
                        before = sym before,
                    )
                }
            )*
        };
    }

    listed! {
        execl: |_| Environment::current();
        execlp: |_| Environment::current();
        execle: environment_behind;
    }
}
