//! Local indices: the missing one, permutations, and the numbering of keys.

/// Marks a missing entry in an array of local indices.
pub const NONE: u32 = u32::MAX;

/// The inverse of a permutation.
pub fn invert(permutation: &[u32]) -> Vec<u32> {
    let mut inverse = vec![0; permutation.len()];
    for (position, &index) in permutation.iter().enumerate() {
        inverse[index as usize] = position as u32;
    }
    inverse
}

/// Numbers distinct keys in the order in which they first appear.
#[derive(Clone, Debug)]
pub struct Interner<K> {
    keys: Vec<K>,
    numbers: rustc_hash::FxHashMap<K, u32>,
}

impl<K> Default for Interner<K> {
    fn default() -> Self {
        Self { keys: Vec::new(), numbers: Default::default() }
    }
}

impl<K: Copy + Eq + std::hash::Hash> Interner<K> {
    pub fn number(&mut self, key: K) -> u32 {
        *self.numbers.entry(key).or_insert_with(|| {
            self.keys.push(key);
            self.keys.len() as u32 - 1
        })
    }

    pub fn find(&self, key: K) -> u32 {
        self.numbers.get(&key).copied().unwrap_or(NONE)
    }

    pub fn keys(&self) -> &[K] {
        &self.keys
    }
}

/// A fixed number without structure for each index.
pub fn scrambled(index: u64) -> u64 {
    let mixed = index.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mixed ^ (mixed >> 29)).wrapping_mul(0xBF58_476D_1CE4_E5B9)
}
