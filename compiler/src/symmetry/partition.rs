//! Partitions of colours into blocks, kept as runs so that a million colours cost no more than ten.

use rustc_hash::FxHashMap;

/// The first and last of some consecutive colours, and what they have in common.
pub type Piece = (i64, i64, u64);

#[derive(Clone, Debug, Default)]
pub struct Partition {
    /// Ascending, each with the index of its block.
    pub runs: Vec<Piece>,
    /// In the order of their first colours.
    pub blocks: Vec<Block>,
}

#[derive(Clone, Debug, Default)]
pub struct Block {
    pub size: u64,
    pub runs: Vec<(i64, i64)>,
}

impl Block {
    pub fn first(&self) -> i64 {
        self.runs[0].0
    }

    pub fn colours(&self) -> impl Iterator<Item = i64> {
        self.runs.iter().flat_map(|&(first, last)| first..=last)
    }
}

impl Partition {
    /// One block with the colours of these ranges, which may overlap.
    pub fn whole(mut ranges: Vec<(i64, i64)>) -> Self {
        ranges.sort_unstable();
        let (mut whole, mut next) = (Self::default(), i64::MIN);
        for (first, last) in ranges {
            if last >= next {
                whole.push(first.max(next), last, 0);
                next = last + 1;
            }
        }
        whole
    }

    fn push(&mut self, first: i64, last: i64, index: u64) {
        if index as usize == self.blocks.len() {
            self.blocks.push(Block::default());
        }
        let block = &mut self.blocks[index as usize];
        block.size += (last - first + 1) as u64;
        match (self.runs.last_mut(), block.runs.last_mut()) {
            (Some(run), Some(own)) if run.2 == index && run.1 + 1 == first => (run.1, own.1) = (last, last),
            _ => {
                self.runs.push((first, last, index));
                block.runs.push((first, last));
            }
        }
    }

    pub fn size(&self) -> u64 {
        self.blocks.iter().map(|block| block.size).sum()
    }

    /// The same colours, each in a block of its own.
    pub fn discrete(&self) -> Self {
        let mut discrete = Self::default();
        let colours = self.runs.iter().flat_map(|&(first, last, _)| first..=last);
        colours.zip(0..).for_each(|(colour, index)| discrete.push(colour, colour, index));
        discrete
    }

    /// Separates the colours that differ in these ascending pieces, or of which only one is in any. Returns whether a
    /// block was split.
    pub fn refine(&mut self, pieces: &[Piece]) -> bool {
        let (mut finer, mut indices) = (Self::default(), FxHashMap::default());
        let mut pieces = pieces.iter().peekable();
        for &(mut first, last, block) in &self.runs {
            while first <= last {
                while pieces.next_if(|piece| piece.1 < first).is_some() {}
                let (end, key) = match pieces.peek() {
                    Some(piece) if piece.0 <= first => (piece.1.min(last), Some(piece.2)),
                    Some(piece) => ((piece.0 - 1).min(last), None),
                    None => (last, None),
                };
                let fresh = indices.len() as u64;
                finer.push(first, end, *indices.entry((block, key)).or_insert(fresh));
                first = end + 1;
            }
        }
        std::mem::replace(self, finer).blocks.len() < self.blocks.len()
    }

    pub fn index_of(&self, colour: i64) -> Option<u32> {
        let run = self.runs.get(self.runs.partition_point(|run| run.1 < colour))?;
        (run.0 <= colour).then_some(run.2 as u32)
    }

    /// The block of a colour that is known to have one.
    pub fn block_of(&self, colour: i64) -> &Block {
        &self.blocks[self.index_of(colour).expect("the colour is of this class") as usize]
    }
}
