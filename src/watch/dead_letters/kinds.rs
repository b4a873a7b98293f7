//! Counts errors by kind, in bounded memory.
//!
//! `order 17 has no price` and `order 18 has no price` are one kind, since all words with a digit count as one word.
//! `no field price` and `no field city` are two. The errors form a tree of their words, and where many different words
//! follow the same beginning, as in `unknown user NAME`, those count as one word too.

use std::collections::BTreeMap;

/// More different words than this in one place are values, and not the wording of different errors.
const MOST_BRANCHES: usize = 12;
const WORDS_COMPARED: usize = 32;

/// Enough for hundreds of kinds, in a few megabytes. Kinds that first come after that are not told apart.
const MOST_NODES: usize = 10_000;

/// Stands for any value. No word is spelt so.
const ANY: &str = "*";

#[derive(Clone)]
pub struct Kind {
    pub example: String,
    pub records: u64,
}

#[derive(Default)]
pub struct Kinds {
    root: Node,
    nodes_made: usize,
}

#[derive(Default)]
struct Node {
    /// The errors that end here.
    kind: Option<Kind>,
    branches: BTreeMap<String, Node>,
    /// Its only branch is [`ANY`].
    takes_any_word: bool,
}

impl Kinds {
    /// `wording` decides the kind, and `example` is shown for it if it is the first.
    pub fn add(&mut self, wording: &str, example: &str) {
        let mut node = &mut self.root;
        for word in words(wording) {
            if node.branches.len() >= MOST_BRANCHES && !node.branches.contains_key(word) {
                node.join_branches();
            }
            let word = if node.takes_any_word { ANY } else { word };
            if !node.branches.contains_key(word) {
                if self.nodes_made == MOST_NODES {
                    return;
                }
                self.nodes_made += 1;
                node.branches.insert(word.to_owned(), Node::default());
            }
            node = node.branches.get_mut(word).expect("it is there by now");
        }
        node.kind.get_or_insert_with(|| Kind { example: example.to_owned(), records: 0 }).records += 1;
    }

    pub fn commonest(&self, count: usize) -> Vec<Kind> {
        let (mut kinds, mut unvisited) = (Vec::new(), vec![&self.root]);
        while let Some(node) = unvisited.pop() {
            kinds.extend(&node.kind);
            unvisited.extend(node.branches.values());
        }
        kinds.sort_by(|a, b| b.records.cmp(&a.records).then_with(|| a.example.cmp(&b.example)));
        kinds.into_iter().take(count).cloned().collect()
    }
}

impl Node {
    fn join_branches(&mut self) {
        let mut joined = Self::default();
        for branch in std::mem::take(&mut self.branches).into_values() {
            joined.absorb(branch);
        }
        self.branches.insert(ANY.to_owned(), joined);
        self.takes_any_word = true;
    }

    fn absorb(&mut self, other: Self) {
        self.kind = match (self.kind.take(), other.kind) {
            (Some(one), Some(other)) => {
                let records = one.records + other.records;
                Some(Kind { records, ..if one.records >= other.records { one } else { other } })
            }
            (one, other) => one.or(other),
        };
        for (word, branch) in other.branches {
            self.branches.entry(word).or_default().absorb(branch);
        }
        if self.takes_any_word || other.takes_any_word || self.branches.len() > MOST_BRANCHES {
            self.join_branches();
        }
    }
}

/// Several values in a row, such as the parts of a time, count as one.
fn words(text: &str) -> Vec<&str> {
    let is_in_word = |character: char| character.is_alphanumeric() || "-_.@".contains(character);
    let is_value = |word: &str| word.contains(|character: char| character.is_numeric() || character == '@');
    let all = text.split(|character| !is_in_word(character)).filter(|word| !word.is_empty());
    let mut words: Vec<&str> = all.map(|word| if is_value(word) { ANY } else { word }).collect();
    words.dedup_by(|word, before| *word == ANY && *before == ANY);
    words.truncate(WORDS_COMPARED);
    words
}
