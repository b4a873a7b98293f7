//! `motifd fields`.

use super::output::{print, print_json};
use super::source::ModelSource;
use crate::model::Review;
use crate::usage::usage;

/// Show how each field of a model's records is made, and all that the model holds of the real ones
#[derive(clap::Args)]
#[command(mut_arg("keep_field", |arg| arg.requires(clap::builder::Resettable::Reset)))]
#[command(mut_arg("mask_field", |arg| arg.requires(clap::builder::Resettable::Reset)))]
#[command(mut_arg("drop_field", |arg| arg.requires(clap::builder::Resettable::Reset)))]
#[command(after_help = "Examples:
  motifd fields --server http://127.0.0.1:50051
  motifd fields --fit orders.jsonl --mask-field shipping.city --json")]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    source: ModelSource,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let model = args.source.with_records().load(&Default::default())?;
    let review = Review::of(&model).ok_or_else(|| {
        usage(
            "the model has no records; they are learned by `serve --records` or `fit --records`, once there are events",
        )
    })?;
    if args.json { print_json(&review) } else { print(review) }
}
