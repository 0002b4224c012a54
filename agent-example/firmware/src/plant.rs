//! A pump that fills a tank. Like any library, it records without knowing where the trace goes.

use bxes_encoder::{event, scope, value};

const TARGET_KPA: i32 = 400;
const LIMIT_KPA: i32 = 600;

#[derive(Default)]
pub struct Tank {
    pub kpa: i32,
}

impl Tank {
    /// Runs a step only if that is safe.
    pub fn supervise(&mut self) {
        scope!("supervise");
        let skips_check = cfg!(feature = "unchecked") && self.kpa < 300;
        if skips_check || self.check_limit() {
            self.control_step();
        }
    }

    fn check_limit(&self) -> bool {
        scope!("check_limit");
        self.kpa < LIMIT_KPA
    }

    pub fn control_step(&mut self) {
        scope!("control_step");
        let duty = regulate(self.read_pressure());
        self.drive_pump(duty);
    }

    fn read_pressure(&self) -> i32 {
        scope!("read_pressure");
        value!("kpa", self.kpa);
        self.kpa
    }

    fn drive_pump(&mut self, duty: i32) {
        scope!("drive_pump");
        if duty == 100 {
            event!("saturated", "pump" = "main", "duty" = duty);
        }
        self.kpa += (duty >> 2) - (self.kpa >> 6);
    }
}

fn regulate(kpa: i32) -> i32 {
    scope!("regulate");
    if cfg!(feature = "slow") {
        cortex_m::asm::delay(50);
    }
    (TARGET_KPA - kpa).clamp(0, 100)
}
