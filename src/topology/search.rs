//! Short loops along edges that do not separate, by Dijkstra's search within a bounded radius.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::classes::Classes;
use super::surface::{NONE, Surface};
use crate::control::{Control, List};
use crate::error::Result;
use crate::math::polygon;

/// From one scale of search to the next.
pub(super) const GROWTH: f64 = 1.6;
/// Every marked edge is within this share of the scale of a seed.
const SEED_SPACING: f64 = 1.0 / 6.0;
const CLASSES_PER_SEED: usize = 4;
const VERTICES_PER_STEP: usize = 1 << 12;

/// A loop along edges.
#[derive(Clone)]
pub(super) struct Ring {
    pub(super) vertices: Vec<u32>,
    pub(super) length: f64,
    class: u64,
}

/// A scale that only the very smallest loops are within.
pub(super) fn first_scale(surface: &Surface, classes: &Classes) -> f64 {
    let length = |&edge: &u32| (surface.ends(edge)[1] - surface.ends(edge)[0]).norm();
    let mut lengths = Vec::from_iter(classes.marked.iter().map(length));
    let middle = lengths.len() / 2;
    if lengths.is_empty() {
        1.0
    } else {
        4.0 * *lengths.select_nth_unstable_by(middle, f64::total_cmp).1
    }
}

/// Rings of distinct classes up to a length of `scale`, shortest first. If the surface has one
/// that is a little shorter than that, some ring is found.
pub(super) fn short_rings(
    surface: &Surface,
    classes: &Classes,
    scale: f64,
    control: &Control,
) -> Result<Vec<Ring>> {
    let spacing = SEED_SPACING * scale;
    let new_search = || Search::new(surface, control);
    let (mut search, mut seeds) = (new_search(), Vec::new());
    let mut covered = List::filled(false, surface.vertex_count(), &control.budget, "the search")?;
    for &edge in &classes.marked {
        let ends = [surface.tail(edge), surface.head(edge)];
        if !ends.iter().any(|&end| surface.is_hub(end) || covered[end as usize]) {
            seeds.push(ends[0]);
            search.cover(ends[0], spacing, &mut covered)?;
        }
    }
    let near =
        |search: &mut Search, &seed: &u32| search.rings_from(seed, classes, scale, spacing, None);
    let found: Vec<Vec<Ring>> =
        seeds.par_iter().map_init(new_search, near).collect::<Result<_>>()?;
    let mut rings = Vec::from_iter(found.into_iter().flatten());
    rings.sort_by(|a, b| a.class.cmp(&b.class).then(a.length.total_cmp(&b.length)));
    rings.dedup_by_key(|ring| ring.class);
    rings
        .par_iter_mut()
        .try_for_each_init(new_search, |search, ring| search.tighten(ring, classes))?;
    rings.retain(|ring| ring.length <= scale);
    rings.sort_by(|a, b| a.length.total_cmp(&b.length));
    Ok(rings)
}

#[derive(Clone, Copy)]
struct Reached {
    vertex: u32,
    /// In the list of what is reached.
    parent: u32,
    distance: f32,
    is_settled: bool,
    class: u64,
}

/// It keeps its room from one search to the next.
pub(super) struct Search<'a> {
    surface: &'a Surface<'a>,
    control: &'a Control,
    reached: List<Reached>,
    places: HashMap<u32, u32>,
    /// A distance's bits, then a place.
    front: BinaryHeap<Reverse<u64>>,
}

impl<'a> Search<'a> {
    pub(super) fn new(surface: &'a Surface, control: &'a Control) -> Self {
        let reached = List::new(&control.budget, "the search");
        Self { surface, control, reached, places: HashMap::default(), front: BinaryHeap::new() }
    }

    fn start(&mut self, seeds: &[u32]) -> Result<()> {
        self.places.clear();
        self.places.shrink_to(4 * self.reached.len());
        self.reached.clear();
        self.front.clear();
        seeds.iter().try_for_each(|&seed| self.reach(seed, NONE, 0.0, 0).map(drop))
    }

    /// Offers a way to a vertex. Returns its place if it is settled already.
    #[inline]
    fn reach(
        &mut self,
        vertex: u32,
        parent: u32,
        distance: f32,
        class: u64,
    ) -> Result<Option<u32>> {
        let way = Reached { vertex, parent, distance, is_settled: false, class };
        let place = match self.places.entry(vertex) {
            Entry::Vacant(slot) => {
                if self.reached.len().is_multiple_of(VERTICES_PER_STEP) {
                    self.control.check()?;
                }
                self.reached.push(way)?;
                *slot.insert(self.reached.len() as u32 - 1)
            }
            Entry::Occupied(slot) => {
                let known = &mut self.reached[*slot.get() as usize];
                if known.is_settled || known.distance <= distance {
                    return Ok(known.is_settled.then_some(*slot.get()));
                }
                *known = way;
                *slot.get()
            }
        };
        self.front.push(Reverse(u64::from(distance.to_bits()) << 32 | u64::from(place)));
        Ok(None)
    }

    /// The nearest vertex that is not settled yet, if it is within the radius.
    #[inline]
    fn settle(&mut self, radius: f64) -> Option<(u32, Reached)> {
        loop {
            let place = self.front.pop()?.0 as u32;
            let way = &mut self.reached[place as usize];
            if !std::mem::replace(&mut way.is_settled, true) {
                return (f64::from(way.distance) <= radius).then_some((place, *way));
            }
        }
    }

    /// Each edge from a vertex, with its far end and the distance there.
    #[inline]
    fn steps(&self, from: Reached) -> impl Iterator<Item = (u32, u32, f32)> + use<'a> {
        let (surface, point) = (self.surface, self.surface.point(from.vertex));
        surface.fan(from.vertex).filter_map(move |edge| {
            let head = surface.head(edge);
            let distance = from.distance + (surface.point(head) - point).norm() as f32;
            (!surface.is_hub(head)).then_some((edge, head, distance))
        })
    }

    /// From a place back to its seed.
    fn trail(&self, place: u32) -> Vec<u32> {
        let parent = |way: &&Reached| self.reached.get(way.parent as usize);
        let ways = std::iter::successors(self.reached.get(place as usize), parent);
        ways.map(|way| way.vertex).collect()
    }

    fn cover(&mut self, seed: u32, radius: f64, covered: &mut [bool]) -> Result<()> {
        self.start(&[seed])?;
        while let Some((place, way)) = self.settle(radius) {
            covered[way.vertex as usize] = true;
            for (_, head, distance) in self.steps(way) {
                self.reach(head, place, distance, 0)?;
            }
        }
        Ok(())
    }

    /// Rings that pass within `slack` of a seed, and are about as short as any that does.
    fn rings_from(
        &mut self,
        seed: u32,
        classes: &Classes,
        mut limit: f64,
        slack: f64,
        only: Option<u64>,
    ) -> Result<Vec<Ring>> {
        let mut meetings: Vec<(u64, f32, [u32; 2])> = Vec::new();
        self.start(&[seed])?;
        while let Some((place, way)) = self.settle(limit / 2.0 + slack) {
            for (edge, head, distance) in self.steps(way) {
                let class = way.class ^ classes.of_edge(edge);
                let Some(other) = self.reach(head, place, distance, class)? else { continue };
                let other_way = self.reached[other as usize];
                let (class, length) = (class ^ other_way.class, distance + other_way.distance);
                if class == 0 || only.is_some_and(|only| only != class) {
                    continue;
                }
                limit = limit.min(length.into());
                let (meeting, count) = ((class, length, [place, other]), meetings.len());
                match meetings.iter_mut().find(|known| known.0 == class) {
                    Some(known) if length < known.1 => *known = meeting,
                    None if count < CLASSES_PER_SEED => meetings.push(meeting),
                    _ => {}
                }
            }
        }
        let ring = |&(class, _, ends): &(u64, f32, [u32; 2])| {
            let [mut vertices, mut back] = ends.map(|end| self.trail(end));
            let stem =
                vertices.iter().rev().zip(back.iter().rev()).take_while(|(a, b)| a == b).count();
            vertices.truncate(vertices.len() + 1 - stem);
            back.truncate(back.len() - stem);
            vertices.reverse();
            vertices.extend(back);
            Ring { length: polygon::length(&self.surface.points(&vertices)), vertices, class }
        };
        Ok(meetings.iter().map(ring).collect())
    }

    /// Seeks a shorter ring of the class from several of its own vertices, until none gives one.
    fn tighten(&mut self, ring: &mut Ring, classes: &Classes) -> Result<()> {
        let mut quarters = [2, 1, 3].into_iter();
        while let Some(quarter) = quarters.next() {
            let seed = ring.vertices[quarter * ring.vertices.len() / 4];
            let found = self.rings_from(seed, classes, ring.length, 0.0, Some(ring.class))?;
            if let Some(shorter) = found.into_iter().find(|each| each.length < 0.9999 * ring.length)
            {
                (*ring, quarters) = (shorter, [2, 1, 3].into_iter());
            }
        }
        Ok(())
    }

    /// A short loop that crosses a ring once, if one leads from its left to its right within the
    /// radius.
    pub(super) fn transverse(&mut self, ring: &[u32], radius: f64) -> Result<Option<Vec<u32>>> {
        let surface = self.surface;
        let edges = surface.edges_along(ring);
        let beside =
            |from: u32, to: u32| surface.fan_from(from).skip(1).take_while(move |&edge| edge != to);
        let (mut left, mut right) = (HashSet::default(), HashSet::default());
        for [arriving, leaving] in polygon::sides(&edges) {
            left.extend(beside(leaving, surface.twin(arriving)));
            right.extend(beside(surface.twin(arriving), leaving));
        }
        let (mut best, mut radius) = (None, radius);
        self.start(ring)?;
        while let Some((place, way)) = self.settle(radius) {
            for (edge, head, distance) in self.steps(way) {
                if way.parent == NONE && !left.contains(&edge) {
                    continue;
                }
                if right.contains(&surface.twin(edge)) && f64::from(distance) < radius {
                    (best, radius) = (Some((place, head)), distance.into());
                }
                self.reach(head, place, distance, 0)?;
            }
        }
        Ok(best.map(|(place, end)| {
            let mut vertices = self.trail(place);
            // The seeds have the first places, in the ring's order.
            let [from, to] =
                [vertices[vertices.len() - 1], end].map(|each| self.places[&each] as usize);
            let (count, ahead) = (ring.len(), (to + ring.len() - from) % ring.len());
            let (steps, stride) =
                if 2 * ahead <= count { (ahead, 1) } else { (count - ahead, count - 1) };
            vertices.extend((1..=steps).map(|step| ring[(from + step * stride) % count]));
            vertices
        }))
    }
}
