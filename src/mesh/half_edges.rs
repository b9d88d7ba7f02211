//! Half edges. Number `3 f + n` leaves corner `n` of face `f`, which is on its left.

use crate::control::{Control, List};
use crate::error::Result;

pub(crate) const NONE: u32 = u32::MAX;
const PURPOSE: &str = "pairing the edges";
/// A list of unpaired edges that is longer than this makes it worth counting each vertex's edges.
const LONGEST_WAIT: usize = 128;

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
    if let Some(paired) = pair_up(tails, vertices, u32::min, LONGEST_WAIT, control)? {
        return Ok(paired);
    }
    // The hub of a fan has a long list, so each edge waits at the end that has fewer edges.
    let mut valences = List::filled(0_u32, vertices, &control.budget, PURPOSE)?;
    tails.iter().for_each(|&tail| valences[tail as usize] += 1);
    let quieter = |a, b| std::cmp::min_by_key(a, b, |&end: &u32| (valences[end as usize], end));
    let paired = pair_up(tails, vertices, quieter, usize::MAX, control)?;
    Ok(paired.unwrap_or_else(|| (List::new(&control.budget, PURPOSE), Vec::new())))
}

/// Until it is paired, an edge waits in a list at the end that `keeper` picks. The lists run through
/// the twins. Returns `None` on finding one that is longer than `longest`.
fn pair_up(
    tails: &[u32],
    vertices: usize,
    keeper: impl Fn(u32, u32) -> u32,
    longest: usize,
    control: &Control,
) -> Result<Option<(List<u32>, Vec<u32>)>> {
    let mut waiting = List::filled(NONE, vertices, &control.budget, PURPOSE)?;
    let mut twins = List::filled(NONE, tails.len(), &control.budget, PURPOSE)?;
    let ends = |edge: u32| (tails[edge as usize], tails[next(edge) as usize]);
    for edge in 0..tails.len() as u32 {
        let (tail, head) = ends(edge);
        let low = keeper(tail, head) as usize;
        let (mut before, mut other, mut steps) = (NONE, waiting[low], 0);
        while other != NONE && ends(other) != (head, tail) {
            (before, other, steps) = (other, twins[other as usize], steps + 1);
        }
        if steps > longest {
            return Ok(None);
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
    Ok(Some((twins, open)))
}
