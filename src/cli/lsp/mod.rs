//! `heretcl lsp`: the Language Server Protocol, on standard input and output.
//!
//! Messages are answered one at a time, each from the whole text of its document.

mod completion;
mod document;
mod frames;
mod navigation;
mod stand_in;

use std::io::BufReader;

use lsp_server::{ErrorCode, Message, Notification, Request, RequestId, Response};
use lsp_types::notification::{self as notice, Notification as _};
use lsp_types::request::{self, Request as _};
use lsp_types::{
    CompletionOptions, HoverProviderCapability, OneOf, PublishDiagnosticsParams,
    ServerCapabilities, TextDocumentPositionParams, TextDocumentSyncCapability,
    TextDocumentSyncKind, Uri,
};
use serde_json::{Value as Json, json};

use super::status::FAILED;
use crate::api;
use crate::heretcl::recovery;
use crate::object::OrderedMap;
use crate::source::Error;
use crate::system::standard;
use crate::vm::{Outcome, Vm};
use document::Document;

struct Server<'a> {
    /// It has the library, and never runs a script.
    library: &'a Vm,
    documents: OrderedMap<String, Document>,
    is_shut_down: bool,
}

pub fn serve(vm: &mut Vm) -> Outcome<u8> {
    api::install(vm)?;
    let mut server = Server {
        library: vm,
        documents: OrderedMap::default(),
        is_shut_down: false,
    };
    let mut input = BufReader::with_capacity(1 << 20, standard::input());
    let failed = |reason| Error::io("cannot talk to the editor", &reason);
    while let Some(message) = frames::read(&mut input).map_err(failed)? {
        let is_a_change = matches!(&message, Ok(Message::Notification(it)) if it.method == notice::DidChangeTextDocument::METHOD);
        if !is_a_change {
            server.publish().map_err(failed)?;
        }
        match message {
            Ok(Message::Request(request)) => send(server.answer(request).into()).map_err(failed)?,
            Ok(Message::Notification(it)) if it.method == notice::Exit::METHOD => break,
            Ok(Message::Notification(it)) => server.hear(it).map_err(failed)?,
            Ok(Message::Response(_)) => {}
            Err(reason) => eprintln!("heretcl: a message is passed over: {reason}"),
        }
        // Someone who types fast needs the warnings only for the last change.
        if input.buffer().is_empty() {
            server.publish().map_err(failed)?;
        }
    }
    Ok(if server.is_shut_down { 0 } else { FAILED })
}

fn send(message: Message) -> std::io::Result<()> {
    let mut bytes = Vec::new();
    message.write(&mut bytes)?;
    standard::write_output(&bytes)
}

fn publish(
    uri: Uri,
    diagnostics: Vec<lsp_types::Diagnostic>,
    version: Option<i32>,
) -> std::io::Result<()> {
    let parameters = PublishDiagnosticsParams::new(uri, diagnostics, version);
    send(Notification::new(notice::PublishDiagnostics::METHOD.to_owned(), parameters).into())
}

fn capabilities() -> ServerCapabilities {
    ServerCapabilities {
        text_document_sync: Some(TextDocumentSyncCapability::Kind(
            TextDocumentSyncKind::INCREMENTAL,
        )),
        completion_provider: Some(CompletionOptions {
            trigger_characters: Some(vec!["$".to_owned()]),
            ..CompletionOptions::default()
        }),
        hover_provider: Some(HoverProviderCapability::Simple(true)),
        definition_provider: Some(OneOf::Left(true)),
        document_symbol_provider: Some(OneOf::Left(true)),
        ..ServerCapabilities::default()
    }
}

fn refusal(id: RequestId, code: ErrorCode, reason: impl ToString) -> Response {
    Response::new_err(id, code as i32, reason.to_string())
}

impl Server<'_> {
    fn answer(&mut self, Request { id, method, params }: Request) -> Response {
        let result = match method.as_str() {
            _ if self.is_shut_down => {
                return refusal(id, ErrorCode::InvalidRequest, "it has been shut down");
            }
            request::Initialize::METHOD => Ok(json!({
                "capabilities": capabilities(),
                "serverInfo": { "name": "heretcl", "version": env!("CARGO_PKG_VERSION") },
            })),
            request::Shutdown::METHOD => {
                self.is_shut_down = true;
                Ok(Json::Null)
            }
            request::Completion::METHOD => {
                self.at(params, |it, place| json!(completion::complete(it, place)))
            }
            request::HoverRequest::METHOD => {
                self.at(params, |it, place| json!(navigation::hover(it, place)))
            }
            request::GotoDefinition::METHOD => self.at(params, |it, place| {
                json!(navigation::definitions(it, place))
            }),
            request::DocumentSymbolRequest::METHOD => {
                let uri = params["textDocument"]["uri"].as_str().unwrap_or_default();
                Ok(json!(self.documents.get(uri).map(navigation::symbols)))
            }
            _ => {
                return refusal(
                    id,
                    ErrorCode::MethodNotFound,
                    format!("there is no method {method}"),
                );
            }
        };
        match result {
            Ok(result) => Response::new_ok(id, result),
            Err(reason) => refusal(id, ErrorCode::InvalidParams, reason),
        }
    }

    /// Answers a request about a place in a document.
    fn at(
        &mut self,
        parameters: Json,
        answer: fn(&mut Document, usize) -> Json,
    ) -> serde_json::Result<Json> {
        let parameters: TextDocumentPositionParams = serde_json::from_value(parameters)?;
        let Some(document) = self
            .documents
            .get_mut(parameters.text_document.uri.as_str())
            .filter(|it| !recovery::is_too_long(&it.lines.whole))
        else {
            return Ok(Json::Null);
        };
        let place = document.lines.offset(parameters.position);
        Ok(answer(document, place))
    }

    /// A notification has no answer, so one that makes no sense is dropped.
    fn hear(&mut self, Notification { method, params }: Notification) -> std::io::Result<()> {
        let uri = params["textDocument"]["uri"]
            .as_str()
            .unwrap_or_default()
            .to_owned();
        match method.as_str() {
            notice::DidOpenTextDocument::METHOD => {
                if let Ok(lsp_types::DidOpenTextDocumentParams { text_document: it }) =
                    serde_json::from_value(params)
                {
                    self.documents
                        .insert(uri, Document::new(it.uri, it.text, it.version));
                }
            }
            notice::DidChangeTextDocument::METHOD => {
                if let (Ok(changes), Some(document)) =
                    (serde_json::from_value(params), self.documents.get_mut(&uri))
                {
                    document.change(changes);
                }
            }
            // Any other may `source` it.
            notice::DidSaveTextDocument::METHOD => {
                for document in self.documents.values_mut() {
                    document.is_stale = true;
                }
            }
            notice::DidCloseTextDocument::METHOD => {
                if let Some(document) = self.documents.shift_remove(&uri) {
                    publish(document.uri, Vec::new(), None)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn publish(&mut self) -> std::io::Result<()> {
        for document in self.documents.values_mut().filter(|it| it.is_stale) {
            let diagnostics = document.examine(self.library);
            publish(document.uri.clone(), diagnostics, Some(document.version))?;
        }
        Ok(())
    }
}
