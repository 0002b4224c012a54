//! Nested attributes that stand for a value of their own: artifact moves and cost drivers.

use crate::model::{Attributes, ListText, Value};

/// In a path: an attribute that has no key.
pub(super) const NO_KEY: &str = "%00";

pub(super) const MOVES_LIST: &str = "artifactlifecycle:moves";
const DRIVERS_LIST: &str = "cost:drivers";
/// The keys of an artifact move's model, instance and transition.
pub(super) const MOVE_KEYS: [&str; 3] =
    ["artifactlifecycle:model", "artifactlifecycle:instance", "artifactlifecycle:transition"];
/// The keys of a cost driver's name, amount and type.
pub(super) const DRIVER_KEYS: [&str; 3] = ["cost:driver", "cost:amount", "cost:type"];

/// The items of the list under `key`, if the flattened attributes `inside` it are exactly moves or drivers.
pub(super) fn typed_list(key: &str, inside: Attributes) -> Option<ListText> {
    let [outer, first, second] = match key {
        MOVES_LIST => MOVE_KEYS,
        DRIVERS_LIST => DRIVER_KEYS,
        _ => return None,
    };
    let inside: Vec<(&str, Value)> = inside.collect();
    let (items, []) = inside.as_chunks::<3>() else { return None };
    let mut list = ListText::default();
    for (index, item) in items.iter().enumerate() {
        let find = |suffix: &str| {
            let path = format!("{key}/{index}/{outer}{suffix}");
            item.iter().find(|(key, _)| *key == path).map(|&(_, value)| value)
        };
        match [find("")?, find(&format!("/{first}"))?, find(&format!("/{second}"))?] {
            [Value::Str(model), Value::Str(instance), Value::Str(transition)]
                if key == MOVES_LIST =>
            {
                list.push(model);
                list.push(instance);
                list.push(transition);
            }
            [Value::Str(name), Value::F64(amount), Value::Str(kind)] if key == DRIVERS_LIST => {
                list.push_amount(amount);
                list.push(name);
                list.push(kind);
            }
            _ => return None,
        }
    }
    Some(list)
}
