//! The files of a Protobuf schema: found on disk, and compiled from memory.

use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use prost::Message;
use prost_reflect::DescriptorPool;
use prost_types::{FileDescriptorProto, FileDescriptorSet};
use protox::Compiler;
use protox::file::{ChainFileResolver, File, FileResolver, GoogleFileResolver, IncludeFileResolver};

use super::built_in::{self, BuiltIn};
use crate::layout::{SchemaSource, SchemaText};

const EDITIONS: &str =
    "Protobuf editions are not supported; give --schema a proto2 or proto3 file with the same fields";

/// `None` unless the bytes are a descriptor set.
pub fn sources_of_descriptor_set(bytes: &[u8]) -> Option<SchemaText> {
    let files = FileDescriptorSet::decode(bytes).ok()?.file;
    let is_file = |file: &FileDescriptorProto| file.name().ends_with(".proto") || !file.message_type.is_empty();
    // Compilers put each file after its imports, so the last is the one that was asked for.
    let source = |file: &FileDescriptorProto| {
        let bare = FileDescriptorProto { source_code_info: None, ..file.clone() };
        source(file.name(), BASE64.encode(bare.encode_to_vec()), &file.dependency)
    };
    let sources = files.iter().filter(|file| !is_known_to_registries(file.name())).map(source).collect();
    (!files.is_empty() && files.iter().all(is_file)).then_some(SchemaText { sources, message: None })
}

pub fn sources_of_file(path: &Path, import_folders: &[PathBuf]) -> anyhow::Result<SchemaText> {
    let path = std::path::absolute(path)?;
    let mut resolver = ChainFileResolver::new();
    for folder in import_folders.iter().map(PathBuf::as_path).chain(path.parent()) {
        resolver.add(IncludeFileResolver::new(std::path::absolute(folder)?));
    }
    resolver.add(GoogleFileResolver::new());
    resolver.add(BuiltIn);
    let mut compiler = Compiler::with_file_resolver(resolver);
    compiler.include_imports(true).open_file(&path).map_err(|error| match error.is_file_not_found() {
        true => anyhow!("{error}; --proto-path adds a folder of imports"),
        false if std::fs::read_to_string(&path).is_ok_and(|text| has_edition(&text)) => anyhow!(EDITIONS),
        false => anyhow!("it is not an Avro schema or a descriptor set, and as a .proto file: {error:?}"),
    })?;
    let (pool, mut sources) = (compiler.descriptor_pool(), Vec::new());
    for file in compiler.files().filter(|file| !file.is_import() || !is_known_to_registries(file.name())) {
        let text = std::fs::read_to_string(file.path().context("an import is not a file")?)?;
        let imports = pool.get_file_by_name(file.name()).map(|file| file.file_descriptor_proto().dependency.clone());
        sources.push(source(file.name(), text, &imports.unwrap_or_default()));
    }
    Ok(SchemaText { sources, message: None })
}

/// Confluent's serializers register an import under its file's name.
fn source(name: &str, text: String, imports: &[String]) -> SchemaSource {
    let references = imports.iter().filter(|name| !is_known_to_registries(name)).cloned().collect();
    SchemaSource { name: name.to_owned(), subject: name.to_owned(), text, references }
}

fn is_known_to_registries(name: &str) -> bool {
    name.starts_with("google/protobuf/") || built_in::source(name).is_some()
}

fn has_edition(text: &str) -> bool {
    text.lines()
        .any(|line| line.trim_start().strip_prefix("edition").is_some_and(|rest| rest.trim_start().starts_with('=')))
}

pub fn compile(text: &SchemaText) -> anyhow::Result<DescriptorPool> {
    let mut resolver = ChainFileResolver::new();
    resolver.add(GoogleFileResolver::new());
    resolver.add(InMemory(text.sources.clone()));
    resolver.add(BuiltIn);
    let mut compiler = Compiler::with_file_resolver(resolver);
    compiler.open_file(&text.sources.last().context("it is empty")?.name).map_err(|error| {
        let is_edition =
            text.sources.iter().any(|source| has_edition(&source.text)) || error.to_string().contains("editions");
        if is_edition { anyhow!(EDITIONS) } else { anyhow!("{error}") }
    })?;
    Ok(compiler.descriptor_pool())
}

struct InMemory(Vec<SchemaSource>);

impl FileResolver for InMemory {
    fn open_file(&self, name: &str) -> Result<File, protox::Error> {
        let source =
            self.0.iter().find(|source| source.name == name).ok_or_else(|| protox::Error::file_not_found(name))?;
        // Some clients register a serialized descriptor in place of the text.
        let Ok(bytes) = BASE64.decode(&source.text) else {
            return File::from_source(name, source.text.trim_start_matches('\u{feff}'));
        };
        let mut file = FileDescriptorProto::decode(&bytes[..]).map_err(protox::Error::new)?;
        file.name = Some(name.to_owned());
        Ok(File::from_file_descriptor_proto(file))
    }
}
