//! The families of the devices' values. A family's series must stand together, whichever
//! profiles they come from.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::Lines;
use crate::model::{Layout, Moment, Snapshot};

/// The blocks that share a layout, each as the index of its device and its place in the snapshot.
struct Users {
    layout: Arc<Layout>,
    blocks: Vec<(usize, usize)>,
}

pub struct ValueFamilies {
    users: Vec<Users>,
    /// For each metric: the layouts that have it, and as which of their families.
    families: Vec<Vec<(usize, usize)>>,
}

impl ValueFamilies {
    pub fn of(snapshots: &[Arc<Snapshot>]) -> Self {
        let (mut users, mut known) = (Vec::new(), HashMap::new());
        for (device, snapshot) in snapshots.iter().enumerate() {
            for (place, block) in snapshot.blocks().enumerate() {
                let index = *known.entry(Arc::as_ptr(&block.layout)).or_insert_with(|| {
                    users.push(Users { layout: block.layout.clone(), blocks: Vec::new() });
                    users.len() - 1
                });
                users[index].blocks.push((device, place));
            }
        }
        let mut by_metric: BTreeMap<&str, Vec<(usize, usize)>> = BTreeMap::new();
        for (index, user) in users.iter().enumerate() {
            for (place, family) in user.layout.families().iter().enumerate() {
                by_metric.entry(&family.metric).or_default().push((index, place));
            }
        }
        let families = by_metric.into_values().collect();
        Self { users, families }
    }

    pub fn len(&self) -> usize {
        self.families.len()
    }

    /// Writes a family from row `*next` on, as [`Lines::rows`] does. A row is one block.
    pub fn write<'a>(
        &self,
        family: usize,
        next: &mut usize,
        lines: &mut Lines,
        device: impl Fn(usize) -> (&'a String, &'a Arc<Snapshot>),
        now: Moment,
    ) -> bool {
        let members = self.families[family].iter().map(|&(index, place)| {
            let users = &self.users[index];
            (users, &users.layout.families()[place])
        });
        let Some((_, first)) = members.clone().next() else { return true };
        let count = members.clone().map(|(users, _)| users.blocks.len()).sum();
        let mut rows = members
            .flat_map(|(users, family)| users.blocks.iter().map(move |block| (block, family)))
            .skip(*next);
        lines.rows(&first.metric, &first.help, next, count, |lines, _| {
            let Some((&(index, place), family)) = rows.next() else { return };
            let (owner, snapshot) = device(index);
            let Some(block) = snapshot.blocks().nth(place) else { return };
            for slot in family.slots.clone() {
                if let Some(value) = block.slots[slot].get(now) {
                    lines.prepared(owner, &block.layout.series()[slot].label_text, value);
                }
            }
        })
    }
}
