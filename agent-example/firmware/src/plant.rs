//! A pump that fills a tank. Like any library, it records without knowing where the trace goes.

use bxes_encoder::{event, scope, value};

const TARGET_KPA: i32 = 400;

#[derive(Default)]
pub struct Tank {
    pub kpa: i32,
}

impl Tank {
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
    (TARGET_KPA - kpa).clamp(0, 100)
}
