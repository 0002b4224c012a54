//! The two lifecycle models of XES.

macro_rules! model {
    ($(#[$doc:meta])* $model:ident { $($code:literal $variant:ident $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        #[non_exhaustive]
        #[repr(u8)]
        pub enum $model {
            $(#[doc = concat!("`", $name, "`")] $variant = $code,)*
        }

        impl $model {
            /// The transition that bxes stores as `code`.
            pub const fn from_code(code: u8) -> Option<Self> {
                match code {
                    $($code => Some(Self::$variant),)*
                    _ => None,
                }
            }

            /// The transition that XES spells `name`.
            pub fn from_name(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$variant),)*
                    _ => None,
                }
            }

            /// The spelling in XES.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }

        impl From<$model> for Lifecycle {
            fn from(transition: $model) -> Self {
                Self::$model(transition)
            }
        }
    };
}

model! {
    /// A transition of the standard lifecycle model. A call is a `Start` and a `Complete`.
    Standard {
        0 Unspecified "unspecified",
        1 Assign "assign",
        2 AteAbort "ate_abort",
        3 Autoskip "autoskip",
        4 Complete "complete",
        5 ManualSkip "manualskip",
        6 PiAbort "pi_abort",
        7 Reassign "reassign",
        8 Resume "resume",
        9 Schedule "schedule",
        10 Start "start",
        11 Suspend "suspend",
        12 Unknown "unknown",
        13 Withdraw "withdraw",
    }
}

model! {
    /// A state of the BRAF lifecycle model.
    Braf {
        0 Unspecified "Unspecified",
        1 Closed "Closed",
        2 ClosedCancelled "Closed.Cancelled",
        3 ClosedCancelledAborted "Closed.Cancelled.Aborted",
        4 ClosedCancelledError "Closed.Cancelled.Error",
        5 ClosedCancelledExited "Closed.Cancelled.Exited",
        6 ClosedCancelledObsolete "Closed.Cancelled.Obsolete",
        7 ClosedCancelledTerminated "Closed.Cancelled.Terminated",
        8 Completed "Completed",
        9 CompletedFailed "Completed.Failed",
        10 CompletedSuccess "Completed.Success",
        11 Open "Open",
        12 OpenNotRunning "Open.NotRunning",
        13 OpenNotRunningAssigned "Open.NotRunning.Assigned",
        14 OpenNotRunningReserved "Open.NotRunning.Reserved",
        15 OpenNotRunningSuspendedAssigned "Open.NotRunning.Suspended.Assigned",
        16 OpenNotRunningSuspendedReserved "Open.NotRunning.Suspended.Reserved",
        17 OpenRunning "Open.Running",
        18 OpenRunningInProgress "Open.Running.InProgress",
        19 OpenRunningSuspended "Open.Running.Suspended",
    }
}

/// An event's place in either model. bxes has these two and no other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Lifecycle {
    /// The standard model.
    Standard(Standard),
    /// The BRAF model.
    Braf(Braf),
}

impl Lifecycle {
    /// What a plain event has.
    pub const NONE: Self = Self::Standard(Standard::Unspecified);
    /// The entry to a call.
    pub const START: Self = Self::Standard(Standard::Start);
    /// The exit from a call.
    pub const COMPLETE: Self = Self::Standard(Standard::Complete);

    /// The spelling in XES.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Standard(transition) => transition.name(),
            Self::Braf(state) => state.name(),
        }
    }
}

/// Which end of a call an event is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Edge {
    /// Its start.
    Enter,
    /// Its completion.
    Exit,
}

impl Edge {
    pub(crate) const fn lifecycle(self) -> Lifecycle {
        match self {
            Self::Enter => Lifecycle::START,
            Self::Exit => Lifecycle::COMPLETE,
        }
    }
}
