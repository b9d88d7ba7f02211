//! A solid as a Boolean function of which side of each surface a point is on.

/// In postfix order. A gate takes that many values off the stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Gate {
    /// Whether a surface's function is below zero, or with `false` whether it is not.
    Side(u32, bool),
    All(u32),
    Any(u32),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Logic(pub(super) Vec<Gate>);

/// For each of six surfaces, the rows of a truth table in which it is below zero.
pub(crate) const COLUMNS: [u64; 6] = {
    let (mut columns, mut surface) = ([0; 6], 0);
    while surface < 6 {
        let run = 1 << surface;
        columns[surface] = (u64::MAX / ((1 << run) + 1)) << run;
        surface += 1;
    }
    columns
};

impl Gate {
    /// With no inputs, it is the constant `all`.
    pub(super) fn of(all: bool, inputs: usize) -> Self {
        if all { Self::All(inputs as u32) } else { Self::Any(inputs as u32) }
    }
}

impl Logic {
    /// Each use of a surface, and whether it asks for below zero.
    pub(crate) fn sides(&self) -> impl Iterator<Item = (usize, bool)> {
        self.0.iter().filter_map(|gate| match *gate {
            Gate::Side(surface, below) => Some((surface as usize, below)),
            _ => None,
        })
    }

    /// For each of so many surfaces, whether it is asked to be above zero, and whether below.
    pub(crate) fn uses(&self, count: usize) -> Vec<[bool; 2]> {
        let mut uses = vec![[false; 2]; count];
        self.sides().for_each(|(surface, below)| uses[surface][usize::from(below)] = true);
        uses
    }

    /// Evaluates 64 cases at once, one in each bit.
    pub(crate) fn evaluate(&self, stack: &mut Vec<u64>, below: impl Fn(usize) -> u64) -> u64 {
        self.evaluate_uses(
            stack,
            |surface, asked| if asked { below(surface) } else { !below(surface) },
        )
    }

    /// `holds` is given each of [`Self::sides`]. The more of them hold, the more does the result.
    pub(crate) fn evaluate_uses(
        &self,
        stack: &mut Vec<u64>,
        holds: impl Fn(usize, bool) -> u64,
    ) -> u64 {
        stack.clear();
        for gate in &self.0 {
            let first = |count: u32| stack.len() - count as usize;
            let value = match *gate {
                Gate::Side(surface, below) => holds(surface as usize, below),
                Gate::All(count) => {
                    stack.drain(first(count)..).fold(u64::MAX, |all, one| all & one)
                }
                Gate::Any(count) => stack.drain(first(count)..).fold(0, |any, one| any | one),
            };
            stack.push(value);
        }
        stack.pop().unwrap_or(0)
    }

    /// Its value, where the sides that are not known make no difference.
    pub(crate) fn holds(&self, known: &[Option<bool>]) -> bool {
        self.evaluate(&mut Vec::new(), |surface| u64::from(known[surface] == Some(true))) & 1 == 1
    }

    /// What is left once some sides are known, and the old number of each surface that it still
    /// has. A constant has none.
    pub(crate) fn pruned(&self, known: &[Option<bool>]) -> (Self, Vec<usize>) {
        // For each value on the stack, where its gates start, and the constant that it may be.
        let mut stack: Vec<(usize, Option<bool>)> = Vec::new();
        let mut gates = Vec::new();
        for &gate in &self.0 {
            let (all, count) = match gate {
                Gate::Side(surface, below) => {
                    let constant = known[surface as usize].map(|is_below| is_below == below);
                    stack.push((gates.len(), constant));
                    gates.extend(constant.is_none().then_some(gate));
                    continue;
                }
                Gate::All(count) => (true, count),
                Gate::Any(count) => (false, count),
            };
            let first = stack.len() - count as usize;
            let start = stack.get(first).map_or(gates.len(), |input| input.0);
            let open = stack[first..].iter().filter(|input| input.1.is_none()).count();
            let constant = if stack.drain(first..).any(|input| input.1 == Some(!all)) {
                gates.truncate(start);
                Some(!all)
            } else {
                gates.extend((open > 1).then_some(Gate::of(all, open)));
                (open == 0).then_some(all)
            };
            stack.push((start, constant));
        }

        let (mut numbers, mut kept) = (vec![u32::MAX; known.len()], Vec::new());
        for gate in &mut gates {
            if let Gate::Side(surface, _) = gate {
                if numbers[*surface as usize] == u32::MAX {
                    numbers[*surface as usize] = kept.len() as u32;
                    kept.push(*surface as usize);
                }
                *surface = numbers[*surface as usize];
            }
        }
        (Self(gates), kept)
    }
}

/// The rows of a truth table in which going below one surface leads out of the solid, and those in
/// which it leads in. Both are empty if the surface does not matter.
pub(crate) fn influence(table: u64, surface: usize) -> [u64; 2] {
    let rows = COLUMNS[surface];
    let (below, above) = (table & rows, table << (1 << surface) & rows);
    [above & !below, below & !above]
}
