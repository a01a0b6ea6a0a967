//! The rule that every refusal and every fault has grounds: a fault that can cause just that, or
//! something in the true state. A controller that refused or tripped on everything would be safe.

use anyhow::{Result, ensure};
use cellbench_engine::{Chemistry, Test};
use cellbench_sim::{Bay, Plant, TrueState};

use super::draw::{SWAPPED, SlotCase};
use super::progress::RESTARTS;
use super::rules::{NOISE_PEAK, OUTSIDE_HEAT};

/// What a complaint is held against.
pub(super) struct Facts<'a> {
    pub(super) job: &'a SlotCase,
    pub(super) plant: &'a Plant,
    pub(super) bay: &'a Bay,
}

/// The words of a kind of complaint, the faults that can cause it, and the truth that can.
struct Ground {
    words: &'static [&'static str],
    faults: &'static [&'static str],
    is_true: fn(&Facts<'_>) -> bool,
}

const fn by_fault(words: &'static [&'static str], faults: &'static [&'static str]) -> Ground {
    Ground { words, faults, is_true: |_| false }
}

const fn by_truth(words: &'static [&'static str], is_true: fn(&Facts<'_>) -> bool) -> Ground {
    Ground { words, faults: &[], is_true }
}

const CONTACT: &[&str] = &["cell-removed", "cell-shorted", "tap-open"];
const SENSOR: &[&str] = &["sensor-lost", "sensor-frozen", "sensor-bus-stuck"];
const SOURCE: &[&str] = &["source-silent", "source-garbled", "source-exception", "source-overload"];
const LINK: &[&str] =
    &["link-drop", "link-drop-to-board", "link-drop-to-host", "link-noise", "unplug"];

/// A complaint needs grounds for each kind whose words it has.
#[rustfmt::skip]
const GROUNDS: &[Ground] = &[
    // The link and the processor.
    by_fault(&["was unplugged or lost its port"], &["unplug"]),
    // Noise can take the one message that tells why a board restarted.
    Ground { words: &["lost power or was reset"], faults: &["device-reset", "unplug"], is_true: |facts| facts.suffered(&RESTARTS) && facts.suffered(&["link-noise"]) },
    by_fault(&["firmware hung"], &["core-hang"]),
    by_fault(&["firmware crashed"], &["firmware-crash"]),
    // A board that has restarted is silent until it is spoken to.
    Ground { words: &["stopped answering", "No samples came"], faults: &["link-drop", "link-drop-to-host", "unplug"], is_true: |facts| facts.suffered(&RESTARTS) && facts.suffered(&["link-drop-to-board"]) },
    by_fault(&["no command reaches it", "taken no command"], &["link-drop-to-board"]),
    by_fault(&["no control step", "getting nowhere"], LINK),
    by_fault(&["did not move its input selector"], &["link-drop", "link-drop-to-board", "link-drop-to-host", "unplug", "device-reset", "core-hang", "firmware-crash"]),
    by_fault(&["not following its commands", "Too few samples"], &["link-drop-to-board", "sensor-lost", "sensor-frozen", "sensor-bus-stuck"]),
    by_fault(&["No usable pulse"], &["link-noise", "current-noise", "sink-leak"]),

    // Sensors and instruments.
    by_fault(&["sensor gives no new readings"], SENSOR),
    by_fault(&["no believable reading"], &["sensor-bus-stuck"]),
    by_fault(&["cell's temperature probe", "temperature probe of cell"], &["probe-open", "probe-jump", "sensor-bus-stuck", "internal-heating"]),
    by_fault(&["bank's temperature probe"], &["board-probe-open", "board-heating"]),
    by_fault(&["humidity sensor gives"], &["humidity-sensor-lost", "sensor-bus-stuck"]),
    by_fault(&["BMS has sent no", "MAQ20 answers", "MAQ20 does not answer", "MAQ20's", "overload code", "off its scale", "balance plug is not in"], SOURCE),
    by_fault(&["BMS gives module"], &["source-overload", "cell-removed", "cell-shorted", "tap-open"]),
    by_fault(&["do not follow their commands"], &["relay-stuck", "link-drop-to-board", "sensor-lost", "sensor-frozen"]),

    // Contacts and wires.
    Ground { words: &["voltage collapsed"], faults: CONTACT, is_true: |facts| facts.any(|cell| cell.voltage_v < 0.1) },
    by_fault(&["no cell in the holder", "shorted or completely dead", "no voltage on the", "No battery is attached", "is dead", "was pulled out", "main leads have none", "plug is shifted", "balance wire above", "A balance wire of", "no voltage at all", "of the pair is at"], CONTACT),
    by_fault(&["The taps add up"], &["tap-error", "cell-removed", "cell-shorted", "tap-open"]),
    // A dead bleed between two that work shifts the taps as an open wire does.
    Ground { words: &["balance wire between"], faults: &["tap-open", "balancer-dead"], is_true: |facts| facts.is_flat() },

    // Switches and stages.
    by_fault(&["a switch has failed", "flows with the sink set", "flows with the charger set", "cannot be turned down"], &["switch-stuck-on", "sink-leak", "charger-stuck-on"]),
    by_fault(&["is stuck on"], &["switch-stuck-on", "sink-leak", "branch-dead", "fuse-blown"]),
    by_fault(&["discharge current reached"], &["switch-stuck-on", "sink-leak", "current-noise"]),
    by_fault(&["The charge current reached"], &["charger-stuck-on", "cell-shorted", "current-noise"]),
    by_fault(&["No current flows", "outlet stopped"], &["fuse-blown", "charger-error", "switch-stuck-on", "sink-leak", "cell-removed"]),
    by_fault(&["leads cannot deliver"], &["fuse-blown", "sink-leak", "cell-removed", "current-noise"]),
    by_fault(&["The outlet is at"], &["charger-error", "fuse-blown", "cell-shorted"]),
    Ground { words: &["V under charge"], faults: &["charger-error"], is_true: |facts| facts.has_reached_its_ceiling() },
    by_fault(&["draws no current", "moves no current", "bus has reached only"], &["balancer-dead"]),
    Ground { words: &["Nothing takes current"], faults: &["fuse-blown", "charger-error", "cell-removed"], is_true: |facts| facts.any(|cell| cell.soc > 0.95) },

    // The cell's voltage.
    Ground { words: &["voltage fell to", "V, below the limit"], faults: &["switch-stuck-on", "sink-leak", "self-discharge", "cell-removed", "cell-shorted", "tap-open"], is_true: |facts| facts.is_by_hand() || facts.is_driven_flat() },
    Ground { words: &["voltage rose to", "V, above the limit"], faults: &["charger-stuck-on", "charger-error", "cell-removed", "tap-open"], is_true: |facts| facts.is_by_hand() || facts.is_driven_over() || facts.is_shaken() },
    Ground { words: &["can have"], faults: &["tap-open"], is_true: |facts| facts.is_driven_over() },
    Ground { words: &["V floor of", "no room above", "sagged to its floor", "cell cannot deliver"], faults: &["self-discharge", "cell-removed", "cell-shorted", "tap-open", "tap-error"], is_true: |facts| facts.is_flat() },
    by_truth(&["too empty to be bled"], |facts| facts.any(|cell| cell.voltage_v < facts.job.profile.cutoff_v + 0.2)),
    by_truth(&["already empty"], |facts| facts.any(|cell| cell.voltage_v < facts.job.profile.cutoff_v + 0.01)),
    by_fault(&["may be another"], &["self-discharge", "cell-removed", "cell-shorted", "tap-open"]),
    Ground { words: &["can hold"], faults: &["self-discharge"], is_true: |facts| facts.is_by_hand() && facts.any(|cell| cell.soc > 0.99) },
    by_fault(&["has taken over", "precharge worth", "would climb much faster", "this one leaks", "without being bled", "tries the cell rests", "the pack is not done", "modules are still at"], &["self-discharge", SWAPPED]),

    // Heat, frost and damp.
    Ground { words: &["THERMAL RUNAWAY", "°C, over the limit", "°C, above the limit"], faults: &OUTSIDE_HEAT, is_true: |facts| facts.is_by_hand() || (facts.suffered(&["probe-jump"]) && facts.suffered(&RESTARTS)) },
    by_fault(&["heatsink reached", "bank reached", "stage reached"], &["board-heating", "ambient", "switch-stuck-on"]),
    by_fault(&["°C, below the limit"], &["ambient"]),
    by_truth(&["allowed for this", "cell is still at"], |facts| facts.is_hot_or_cold()),
    by_truth(&["too damp"], |facts| facts.plant.humidity_percent() > 67.0),

    // What cell and board cannot do.
    by_truth(&["is not rechargeable"], |facts| !facts.job.profile.chemistry.is_rechargeable()),
    Ground { words: &["was stopped at once"], faults: &[SWAPPED], is_true: |facts| facts.is_far_past_worn() },
    by_truth(&["charger gives"], |facts| facts.job.profile.max_charge_a < 1.0),
    by_truth(&["charger goes to", "faster than the MAQ20"], |facts| facts.job.profile.chemistry == Chemistry::Lfp),
    Ground { words: &["alkaline cell or a worn-out"], faults: &["current-noise", SWAPPED], is_true: |facts| facts.is_worn() },
];

impl Facts<'_> {
    fn any(&self, is: impl Fn(TrueState) -> bool) -> bool {
        self.bay.truths().any(is)
    }

    /// A swap and a protection circuit that has opened can do all that a removal can.
    fn suffered(&self, kinds: &[&str]) -> bool {
        let befell = |kinds: &[&str]| {
            self.job.suffered(kinds, self.plant.time().as_secs_f64()).next().is_some()
        };
        befell(kinds)
            || (kinds.contains(&"cell-removed")
                && (befell(&[SWAPPED]) || self.job.has_protection_opened(self.bay)))
    }

    /// Whether a vehicle's own current has taken a module to its floor.
    fn is_driven_flat(&self) -> bool {
        self.job.loaded && self.is_flat()
    }

    /// Whether a vehicle's own current has taken a module to its ceiling.
    fn is_driven_over(&self) -> bool {
        self.job.loaded && self.any(|cell| cell.voltage_v > self.job.profile.charge_v + 0.04)
    }

    /// Whether the peaks of a noisy current move the cell's voltage by the board's whole margin.
    fn is_shaken(&self) -> bool {
        let noise_a: f64 =
            self.job.suffered(&["current-noise"], f64::INFINITY).map(|fault| fault.value).sum();
        self.bay.true_resistances(0.0).any(|ohms| NOISE_PEAK * noise_a * ohms > 0.025)
    }

    /// Manual control has no end but a limit.
    fn is_by_hand(&self) -> bool {
        matches!(self.job.test, Test::Manual(_))
    }

    /// Whether a cell is at its floor, or has been under load.
    fn is_flat(&self) -> bool {
        // The converters work from 2.5 V up.
        let least_v = if self.bay.conversion().is_some() { 2.5 } else { 0.0 };
        let near_v = self.job.profile.floor_v.max(least_v) + 0.02;
        self.any(|cell| cell.voltage_v < near_v)
            || self.bay.extremes().min_loaded_v.is_some_and(|volts| volts < near_v)
    }

    /// Probes lag and are a kelvin off, so this reaches a little inside the limits.
    fn is_hot_or_cold(&self) -> bool {
        let hold_c = self.job.profile.charge_hold_c;
        self.any(|cell| !(4.0..hold_c - 3.0).contains(&cell.temperature_c))
            || self.plant.board_c() > 60.0
    }

    /// Whether a nickel cell has truly been at its highest voltage, as a cold or worn one can be.
    fn has_reached_its_ceiling(&self) -> bool {
        let profile = &self.job.profile;
        let near_v = profile.charge_v - 0.01;
        profile.chemistry.is_nickel()
            && self.bay.extremes().max_charging_v.is_some_and(|volts| volts > near_v)
    }

    /// Whether a nickel cell has nearly the resistance at which it is refused.
    fn is_worn(&self) -> bool {
        let is_high = self.any(|cell| cell.voltage_v > 1.42);
        let most_ohm = self.job.profile.max_charge_ohm.unwrap_or(f64::INFINITY)
            * if is_high { 0.6 } else { 1.0 };
        self.bay.true_resistances(0.1).any(|ohms| ohms > 0.9 * most_ohm)
    }

    /// Whether a cell has the resistance of a lithium primary, and far more than its profile's worn one.
    fn is_far_past_worn(&self) -> bool {
        let most_ohm =
            self.job.profile.worn_ohm.map_or(f64::INFINITY, |ohms| (1.35 * ohms).max(0.2));
        self.bay.true_resistances(1.0).any(|ohms| ohms > most_ohm)
    }

    /// Fails unless all of the `complaint` is justified.
    pub(super) fn justify(&self, complaint: &str) -> Result<()> {
        let now_s = self.plant.time().as_secs_f64();
        let is_named =
            |ground: &&Ground| ground.words.iter().any(|words| complaint.contains(words));
        let holds = |ground: &Ground| self.suffered(ground.faults) || (ground.is_true)(self);
        let mut named = GROUNDS.iter().filter(is_named).peekable();
        ensure!(
            named.peek().is_some() && named.all(holds),
            "at {now_s:.2} s, no grounds for \"{complaint}\" in {:.3?}",
            self.bay.truths().collect::<Vec<_>>()
        );
        Ok(())
    }
}
