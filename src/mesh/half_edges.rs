//! Half edges. Number `3 f + n` leaves corner `n` of face `f`, which is on its left.

use crate::control::{Control, List};
use crate::error::Result;

pub(crate) const NONE: u32 = u32::MAX;

#[inline]
pub(crate) fn next(edge: u32) -> u32 {
    if edge % 3 == 2 { edge - 2 } else { edge + 1 }
}

#[inline]
pub(crate) fn previous(edge: u32) -> u32 {
    if edge.is_multiple_of(3) { edge + 2 } else { edge - 1 }
}

#[inline]
pub(crate) fn face(edge: u32) -> u32 {
    edge / 3
}

/// The twin of each half edge of an oriented manifold, and the half edges that have `NONE`.
pub(crate) fn twins(
    tails: &[u32],
    vertices: usize,
    control: &Control,
) -> Result<(List<u32>, Vec<u32>)> {
    const PURPOSE: &str = "pairing the edges";
    // Until it is paired, an edge waits in a list at its lower end, which runs through `twins`.
    let mut waiting = List::filled(NONE, vertices, &control.budget, PURPOSE)?;
    let mut twins = List::filled(NONE, tails.len(), &control.budget, PURPOSE)?;
    let ends = |edge: u32| (tails[edge as usize], tails[next(edge) as usize]);
    for edge in 0..tails.len() as u32 {
        let (tail, head) = ends(edge);
        let low = tail.min(head) as usize;
        let (mut before, mut other) = (NONE, waiting[low]);
        while other != NONE && ends(other) != (head, tail) {
            (before, other) = (other, twins[other as usize]);
        }
        if other == NONE {
            twins[edge as usize] = std::mem::replace(&mut waiting[low], edge);
        } else {
            let rest = std::mem::replace(&mut twins[other as usize], edge);
            *twins.get_mut(before as usize).unwrap_or(&mut waiting[low]) = rest;
            twins[edge as usize] = other;
        }
        if edge % (1 << 16) == 0 {
            control.check()?;
        }
    }
    let mut open = Vec::new();
    for &(mut edge) in waiting.iter() {
        while edge != NONE {
            open.push(edge);
            edge = std::mem::replace(&mut twins[edge as usize], NONE);
        }
    }
    Ok((twins, open))
}
