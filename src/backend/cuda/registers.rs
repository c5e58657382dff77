//! One path's rows inside a kernel. They belong to the path's first worker, its *leader*.

use std::collections::{BTreeMap, HashMap};

use super::allocation::{Access, Allocation, Role};
use crate::network::cuda::Member;
use crate::plan::Plan;
use crate::simd::LANES;
use crate::tape::ptx::{Address, Label, RowFile, Space, Type, Value};

pub(super) struct Registers<'c> {
    plan: &'c Plan,
    member: Member<'c>,
    roles: &'c [Role],
    allocation: &'c Allocation,
    /// The path's lane of the carried rows, and of the others.
    memory: [Address<'c>; 2],
    pinned: BTreeMap<usize, Value<'c>>,
    /// The other rows whose number is in a register.
    held: HashMap<usize, Value<'c>>,
    /// Those of the step so far.
    pub accesses: Vec<Access>,
    is_leader: Value<'c>,
    /// Where the other workers wait, while the leader works alone.
    rejoin: Option<Label>,
    /// The registers that it has filled meanwhile, each with the end of its life.
    filled: Vec<(Value<'c>, usize)>,
}

impl<'c> Registers<'c> {
    pub fn new(
        plan: &'c Plan,
        member: Member<'c>,
        roles: &'c [Role],
        allocation: &'c Allocation,
    ) -> Self {
        let (tile, lane) = member.tile_and_lane();
        let memory = [("carried", plan.rows.carried.len), ("file", plan.registers.len())].map(
            |(name, rows)| {
                member
                    .code
                    .buffer(name, Space::Opaque, Type::F64)
                    .index(tile, rows * LANES)
                    .index(lane, 1)
            },
        );
        let (pinned, held, accesses, rejoin, filled) = Default::default();
        let is_leader = member.worker.eq(0);
        Registers {
            plan,
            member,
            roles,
            allocation,
            memory,
            pinned,
            held,
            accesses,
            is_leader,
            rejoin,
            filled,
        }
    }

    fn home(&self, row: usize) -> Address<'c> {
        self.memory[usize::from(row >= self.plan.rows.carried.len)].skip(row * LANES)
    }

    /// The code from here on is the leader's alone.
    pub fn lead(&mut self) {
        if self.member.team.workers > 1 && self.rejoin.is_none() {
            self.is_leader.or_jump(*self.rejoin.insert(self.member.code.label()));
        }
    }

    /// The code from here on is every worker's.
    pub fn join(&mut self) {
        let (code, now) = (self.member.code, self.accesses.len());
        let filled = std::mem::take(&mut self.filled);
        let Some(rejoin) = self.rejoin.take() else { return };
        let needed: Vec<_> = filled.into_iter().filter(|&(_, end)| end >= now).collect();
        if needed.is_empty() {
            return code.place(rejoin);
        }
        // A register that one way leaves unset would be live all around the loop over the steps.
        let end = code.label();
        code.jump(end);
        code.place(rejoin);
        needed.into_iter().for_each(|(value, _)| value.set(code.zero(value.kind)));
        code.place(end);
    }

    /// Loads a number that the leader keeps until the kernel ends.
    pub fn pin(&mut self, from: Address<'c>) -> Value<'c> {
        self.filled.push_mut((from.load(), usize::MAX)).0
    }

    /// Before the first step.
    pub fn load_pinned(&mut self) {
        for &row in &self.allocation.pinned {
            let value = self.pin(self.home(row));
            self.pinned.insert(row, value);
        }
    }

    /// After the last step.
    pub fn store_pinned(&self) {
        for (&row, &value) in &self.pinned {
            if self
                .accesses
                .iter()
                .any(|&access| matches!(access, Access::Write(own) if own == row))
            {
                self.home(row).store(value);
            }
        }
    }

    /// Writes a row with what `load` gives, which runs only if the number is needed.
    pub fn write_with(&mut self, row: usize, load: impl FnOnce() -> Value<'c>) {
        let now = self.accesses.len();
        self.accesses.push(Access::Write(row));
        if let Some(pinned) = self.pinned.get(&row) {
            return pinned.set(load());
        }
        self.held.remove(&row);
        let (life, is_lasting) =
            (self.allocation.lives.get(&now), self.roles[row] == Role::Lasting);
        if life.is_some_and(|life| life.end == now) && !is_lasting {
            return;
        }
        let (value, life) = (load(), life.filter(|life| life.in_register));
        if let Some(life) = life {
            self.held.insert(row, value);
            self.filled.push((value, life.end));
        }
        if is_lasting || life.is_none() {
            self.home(row).store(value);
        }
    }
}

impl<'c> RowFile<'c> for Registers<'c> {
    fn read(&mut self, row: usize) -> Value<'c> {
        self.accesses.push(Access::Read(row));
        match self.pinned.get(&row).or(self.held.get(&row)) {
            Some(&value) => value,
            None if self.roles[row] == Role::Constant => {
                self.member.code.constant(Type::F64, self.plan.registers[row].0[0])
            }
            None => self.home(row).load(),
        }
    }

    fn write(&mut self, row: usize, value: Value<'c>) {
        self.write_with(row, || value);
    }
}
