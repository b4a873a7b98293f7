//! A model's whole records.

use std::collections::BTreeSet;
use std::sync::Arc;

use smol_str::SmolStr;

use super::{Model, Params, Part};
use crate::encode::Settings;
use crate::event::Nanos;
use crate::layout::{ByRole, Encoding, Format, Framing, Layout, Message, Role};
use crate::privacy::Refusal;
use crate::privacy::rules::{Matched, Rules};
use crate::records::learn::{Learned, Material, Population, learn};
use crate::records::recipe::{Counted, Distinct, Field};
use crate::records::sample::Sample;
use crate::records::write::RecordWriter;
use crate::records::{Ids, NamedIds, Occasion, Scene};
use crate::text::listed;

/// What the privacy policy gives beside a part's recipe.
pub struct Screened {
    /// The model must hold this in place of the one that the records were read with.
    pub layout: Arc<Layout>,
    pub matched_rules: Matched,
}

impl Part {
    /// How many events each node has sent, and received.
    pub fn events_by_role(&self) -> ByRole<Vec<u64>> {
        let mut events =
            ByRole { source: vec![0; self.nodes.len()], target: vec![0; self.nodes.len()], time: Vec::new() };
        for &(edge, count) in &self.edges {
            events.source[edge.source as usize] += count;
            events.target[edge.target as usize] += count;
        }
        events
    }

    /// The part must still have its real ids. Returns `None` if it has no events.
    pub fn learn_records(
        &mut self,
        sample: &Sample,
        layout: &Layout,
        params: &Params,
        rules: &Rules,
    ) -> anyhow::Result<Option<Screened>> {
        let Some(window) = self.tally.window else { return Ok(None) };
        let nodes = self.nodes.iter().map(|node| (node.id.as_str(), node.is_target));
        let mut population = Population::new(nodes, &self.events_by_role(), params.bipartite);
        let selection = &sample.select(window.start..=window.end);
        if self.replicas.is_some() {
            population.add_unsampled(selection, &self.edges);
        }
        let whole = |count: u64| (count as f64 * self.weight()).round() as u64;
        let ticks = ((window.end - window.start) / self.tally.resolution) as u64 + 1;
        let (events, instants) = (whole(self.tally.events), whole(self.tally.instants).min(ticks));
        let Learned { recipe, layout, matched_rules } =
            learn(&Material { selection, layout, rules, population, events, instants })?;
        self.recipe = Some(Arc::new(recipe));
        Ok(Some(Screened { layout: Arc::new(layout), matched_rules }))
    }
}

impl Ids for Part {
    fn id(&self, node: u32, _: Role) -> &str {
        &self.nodes[node as usize].id
    }
}

impl NamedIds for Part {
    fn id_at(&self, node: u32, _: Role, _: Nanos) -> SmolStr {
        self.nodes[node as usize].id.clone()
    }
}

impl Model {
    /// Learns the records of a model of one part, which must still have its real ids and its layout.
    pub(crate) fn learn_records(&mut self, sample: &Sample, rules: &Rules) -> anyhow::Result<()> {
        let (Some(layout), Some(part)) = (&self.layout, self.parts.first_mut()) else { return Ok(()) };
        let Some(screened) = Arc::make_mut(part).learn_records(sample, layout, &self.params, rules)? else {
            return Ok(());
        };
        self.layout = Some(screened.layout);
        Ok(self.check_rules(rules, &screened.matched_rules)?)
    }

    /// Refuses a rule that has named no field.
    pub(crate) fn check_rules(&self, rules: &Rules, matched: &Matched) -> Result<(), Refusal> {
        let fields =
            self.parts.iter().flat_map(|part| &part.recipe).flat_map(|one| &one.fields[one.shape_field as usize + 1..]);
        let paths =
            fields.map(|field| field.path.as_str()).filter(|path| !path.ends_with('#') && !path.ends_with(" (key)"));
        rules.check_matched(matched, &listed(BTreeSet::from_iter(paths)))
    }

    /// What was left out of its records or simplified in them, each once.
    pub(crate) fn notes_on_records(&self) -> BTreeSet<&str> {
        self.parts.iter().flat_map(|part| &part.recipe).flat_map(|recipe| &recipe.notes).map(String::as_str).collect()
    }

    pub(crate) fn has_records(&self) -> bool {
        let mut filled = self.parts.iter().filter(|part| !part.edges.is_empty()).peekable();
        self.layout.is_some() && filled.peek().is_some() && filled.all(|part| part.recipe.is_some())
    }

    /// The paths of the fields that no two records share, and that a flag can name.
    pub(crate) fn unique_fields(&self) -> impl Iterator<Item = &str> {
        let fields = self.parts.iter().find_map(|part| part.recipe.as_ref()).into_iter().flat_map(|one| &one.fields);
        let is_unique = |field: &&Field| {
            field.distinct == Some(Distinct::Records(1))
                || field.counter.is_some_and(|one| one.counts == Counted::Records)
        };
        fields.filter(is_unique).map(|field| field.path.as_str()).filter(|path| !path.contains(['[', '*', '#']))
    }

    /// One record between the model's own ids, with JSON in place of Avro or Protobuf.
    pub(crate) fn example_record(&self) -> Option<Message> {
        let mut layout = Layout::clone(self.layout.as_ref()?);
        for encoding in layout.key.iter_mut().chain([&mut layout.value]) {
            let format = if matches!(encoding.format, Format::Avro | Format::Protobuf) {
                Format::Json
            } else {
                encoding.format.clone()
            };
            *encoding = Encoding { format, schema: None, framing: Framing::None };
        }
        let (part, recipe) = self.parts.iter().find_map(|part| Some((part, part.recipe.as_ref()?)))?;
        let (burst, events) = (part.bursts.last()?, part.events_by_role());
        let (source, target) = (burst.first_edge.source, burst.first_edge.target);
        let class = |role, node: u32| recipe.classes[role].of_each(&events[role])[node as usize];
        let classes = ByRole { source: class(Role::Source, source), target: class(Role::Target, target), time: 0 };
        let occasion = Occasion { time: burst.start, source, target, classes, ..Occasion::default() };
        let named_ids: &Arc<dyn NamedIds> = &(part.clone() as _);
        let scene = Scene { recipe, occasion: &occasion, ids: &**part, named_ids, stamp: burst.start };
        RecordWriter::new(&layout, Settings::default(), 0).ok()?.write_message(scene).ok().cloned()
    }
}
