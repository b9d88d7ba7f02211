//! One function as a list of steps, evaluated on eight points or boxes at a time.

use fearless_simd::{Level, dispatch};

use super::jet::{self, Jet, LANES, Lanes};
use super::op::{Binary, Node, Op};

pub(crate) struct Tape {
    /// The last is the result.
    pub(super) ops: Vec<Op>,
    /// For each step, the register that holds its result while a later step needs it.
    pub(super) registers: Vec<u32>,
    pub(super) register_count: usize,
}

/// What one thread needs to evaluate tapes.
pub(crate) struct Machine {
    instructions: Level,
    lanes: Vec<Lanes>,
    values: Vec<[f64; LANES]>,
}

/// For each blend on a tape, the lanes in which its first side alone counts, and its second.
#[derive(Default)]
pub(crate) struct Choices(Vec<[u8; 2]>);

impl Choices {
    pub(crate) fn prunes(&self, lane: usize) -> bool {
        self.0.iter().any(|[first, second]| (first | second) >> lane & 1 == 1)
    }
}

impl Tape {
    pub(super) fn new(ops: Vec<Op>) -> Self {
        let mut last_use = vec![0; ops.len()];
        for (step, op) in ops.iter().enumerate() {
            op.arguments().iter().for_each(|&argument| last_use[argument as usize] = step);
        }
        let (mut registers, mut free, mut count) = (Vec::with_capacity(ops.len()), Vec::new(), 0);
        for (step, op) in ops.iter().enumerate() {
            registers.push(free.pop().unwrap_or(count));
            count = count.max(registers[step] + 1);
            for &argument in op.arguments() {
                if last_use[argument as usize] == step {
                    last_use[argument as usize] = 0;
                    free.push(registers[argument as usize]);
                }
            }
        }
        Self { ops, registers, register_count: count as usize }
    }

    /// The factors of x, y and z and the constant, if that is all there is.
    pub(crate) fn as_plane(&self) -> Option<[f64; 4]> {
        if let [Op::Affine(numbers)] = self.ops[..] { Some(numbers) } else { None }
    }

    pub(crate) fn len(&self) -> usize {
        self.ops.len()
    }

    /// A shorter tape with exactly the same values within one lane's box.
    pub(crate) fn pruned(&self, choices: &Choices, lane: usize) -> Self {
        let winner = |sides: &[u8; 2]| sides.iter().position(|lanes| lanes >> lane & 1 == 1);
        let (mut choices, mut stands_for) = (choices.0.iter(), Vec::with_capacity(self.len()));
        for (step, op) in (0..).zip(&self.ops) {
            let side = matches!(op, Op::Binary(Binary::Blend(_), _))
                .then(|| choices.next().and_then(winner));
            let argument = side.flatten().map(|side| op.arguments()[side] as usize);
            stands_for.push(argument.map_or(step, |argument| stands_for[argument]));
        }
        let op = |node: Node| self.ops[node as usize].renumbered(|node| stands_for[node as usize]);
        Self::new(steps_to(stands_for[self.len() - 1], op))
    }
}

/// The steps that a node depends on, numbered from zero, and last the node itself.
pub(super) fn steps_to(root: Node, op: impl Fn(Node) -> Op) -> Vec<Op> {
    let mut steps = Vec::new();
    visit(root, op, |_, step| steps.push(step));
    steps
}

/// The node of each of [`steps_to`].
pub(super) fn nodes_to(root: Node, op: impl Fn(Node) -> Op) -> Vec<Node> {
    let mut nodes = Vec::new();
    visit(root, op, |node, _| nodes.push(node));
    nodes
}

fn visit(root: Node, op: impl Fn(Node) -> Op, mut take: impl FnMut(Node, Op)) {
    let (mut numbers, mut pending) = (foldhash::HashMap::<Node, Node>::default(), vec![root]);
    while let Some(&node) = pending.last() {
        let op = op(node);
        match op.arguments().iter().find(|argument| !numbers.contains_key(argument)) {
            Some(&argument) => pending.push(argument),
            None => {
                take(node, op.renumbered(|argument| numbers[&argument]));
                numbers.insert(node, numbers.len() as Node);
                pending.pop();
            }
        }
    }
}

impl Default for Machine {
    fn default() -> Self {
        Self::with(Level::new())
    }
}

impl Machine {
    pub(super) fn with(instructions: Level) -> Self {
        Self { instructions, lanes: Vec::new(), values: Vec::new() }
    }

    /// The points are given as their x, their y and their z. No value is NaN.
    pub(crate) fn values(&mut self, tape: &Tape, points: &[[f64; LANES]; 3]) -> [f64; LANES] {
        self.values.resize(self.values.len().max(tape.register_count), [0.0; LANES]);
        dispatch!(self.instructions, _simd => values(tape, points, &mut self.values))
    }

    pub(crate) fn enclose<const N: usize>(
        &mut self,
        tape: &Tape,
        boxes: &[Lanes; 3],
    ) -> (Jet<N>, Choices) {
        self.lanes.resize(self.lanes.len().max(N * tape.register_count), Lanes::default());
        let (registers, _) = self.lanes.as_chunks_mut::<N>();
        dispatch!(self.instructions, _simd => enclose(tape, boxes, registers))
    }
}

#[inline(always)]
fn values(tape: &Tape, [x, y, z]: &[[f64; LANES]; 3], held: &mut [[f64; LANES]]) -> [f64; LANES] {
    let mut out = [0.0; LANES];
    for (op, &register) in tape.ops.iter().zip(&tape.registers) {
        let read = |node: Node| held[tape.registers[node as usize] as usize];
        match *op {
            Op::Affine([a, b, c, constant]) => {
                for lane in 0..LANES {
                    out[lane] = x[lane] * a + y[lane] * b + z[lane] * c + constant;
                }
            }
            Op::Unary(kind, argument) => {
                out = read(argument);
                for value in &mut out {
                    *value = kind.apply(*value);
                }
            }
            Op::Binary(kind, [a, b]) => {
                out = read(a);
                for (a, b) in out.iter_mut().zip(read(b)) {
                    *a = kind.apply(*a, b);
                }
            }
        }
        held[register as usize] = out;
    }
    out
}

#[inline(always)]
fn enclose<const N: usize>(
    tape: &Tape,
    boxes: &[Lanes; 3],
    held: &mut [Jet<N>],
) -> (Jet<N>, Choices) {
    let (mut out, mut choices) = ([Lanes::default(); N], Choices::default());
    for (op, &register) in tape.ops.iter().zip(&tape.registers) {
        let read = |node: Node| &held[tape.registers[node as usize] as usize];
        match *op {
            Op::Affine(numbers) => jet::affine(numbers, boxes, &mut out),
            Op::Unary(kind, argument) => jet::unary(kind, read(argument), &mut out),
            Op::Binary(kind, [a, b]) => {
                if let Binary::Blend(width) = kind {
                    choices.0.push(jet::winners(width, &read(a)[0], &read(b)[0]));
                }
                jet::binary(kind, read(a), read(b), &mut out);
            }
        }
        held[register as usize] = out;
    }
    (out, choices)
}
