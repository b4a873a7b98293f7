//! The calls of `motifd.v1.MotifService`.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use super::request::interval;
use crate::daemon::Daemon;
use crate::daemon::models::{NotServing, off_thread};
use crate::model::Model;
use crate::proto::motif_service_server::MotifService;
use crate::proto::{
    self, GetModelRequest, GetModelResponse, GetSnapshotRequest, GetSnapshotResponse, GetStatusRequest,
    GetStatusResponse, StreamEventsRequest, StreamEventsResponse, WatchSnapshotsRequest, WatchSnapshotsResponse,
};

const DEFAULT_MAX_MOTIFS: usize = 20_000;
const MODEL_CHUNK_BYTES: usize = 1 << 20;
const SHORTEST_WATCH_INTERVAL: Duration = Duration::from_millis(100);

pub struct Service(pub Arc<Daemon>);

pub type Replies<T> = ReceiverStream<Result<T, Status>>;

impl From<NotServing> for Status {
    fn from(reason: NotServing) -> Self {
        match reason {
            NotServing::Restoring => Self::unavailable(reason.to_string()),
            NotServing::NoPartitions => Self::failed_precondition(reason.to_string()),
            // Clients pass over a daemon that answers as a spare one does.
            NotServing::Refused(_) => Self::aborted(reason.to_string()),
        }
    }
}

pub fn shutting_down() -> Status {
    Status::unavailable("the daemon is shutting down")
}

impl Daemon {
    async fn snapshot_message(&self, max_motifs: u32) -> Result<Option<proto::Snapshot>, Status> {
        let (snapshot, most) =
            (self.snapshot().await?, if max_motifs == 0 { DEFAULT_MAX_MOTIFS } else { max_motifs as usize });
        Ok(Some(off_thread(move || snapshot.to_proto(most)).await?))
    }

    /// The one door through which ids leave the daemon.
    pub(super) async fn model_for_client(&self, keep_ids: bool) -> Result<Arc<Model>, Status> {
        if keep_ids && !self.settings.listeners.allow_real_ids {
            return Err(Status::permission_denied(
                "this daemon gives out only pseudonyms; ask for those, or start it with --allow-real-ids",
            ));
        }
        Ok(self.model(keep_ids).await?)
    }

    /// Runs `produce` as a stream that holds a place, and that ends with its client or the daemon.
    fn reply_with<T: Send + 'static, F: Future<Output = Result<(), Status>> + Send>(
        self: &Arc<Self>,
        produce: impl FnOnce(Arc<Self>, mpsc::Sender<Result<T, Status>>) -> F + Send + 'static,
    ) -> Result<Response<Replies<T>>, Status> {
        let (daemon, place) = (self.clone(), self.streams.take_place()?);
        let (sender, replies) = mpsc::channel(1);
        tokio::spawn(async move {
            let result = tokio::select! {
                result = produce(daemon.clone(), sender.clone()) => result,
                () = sender.closed() => Ok(()),
                () = daemon.shutdown.cancelled() => Err(shutting_down()),
            };
            if let Err(status) = result {
                let _ = sender.send(Err(status)).await;
            }
            drop(place);
        });
        Ok(Response::new(ReceiverStream::new(replies)))
    }
}

#[tonic::async_trait]
impl MotifService for Service {
    type WatchSnapshotsStream = Replies<WatchSnapshotsResponse>;
    type GetModelStream = Replies<GetModelResponse>;
    type StreamEventsStream = Replies<StreamEventsResponse>;

    async fn get_snapshot(
        &self,
        request: Request<GetSnapshotRequest>,
    ) -> Result<Response<GetSnapshotResponse>, Status> {
        Ok(Response::new(GetSnapshotResponse {
            snapshot: self.0.snapshot_message(request.get_ref().max_motifs).await?,
        }))
    }

    async fn watch_snapshots(
        &self,
        request: Request<WatchSnapshotsRequest>,
    ) -> Result<Response<Self::WatchSnapshotsStream>, Status> {
        let WatchSnapshotsRequest { interval_seconds, max_motifs } = request.into_inner();
        let pause = interval(interval_seconds, "interval_seconds")?.unwrap_or(Duration::from_secs(1));
        self.0.reply_with(move |daemon, replies| async move {
            let mut ticks = tokio::time::interval(pause.max(SHORTEST_WATCH_INTERVAL));
            ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
            // Waiting for room first means that a slow client gets a fresh snapshot, not a stale one.
            while let Ok(room) = replies.reserve().await {
                ticks.tick().await;
                room.send(Ok(WatchSnapshotsResponse { snapshot: daemon.snapshot_message(max_motifs).await? }));
            }
            Ok(())
        })
    }

    async fn get_model(&self, request: Request<GetModelRequest>) -> Result<Response<Self::GetModelStream>, Status> {
        let keep_ids = request.get_ref().keep_ids;
        self.0.reply_with(move |daemon, replies| async move {
            let _turn = daemon.streams.wait_to_export().await;
            let model = daemon.model_for_client(keep_ids).await?;
            let encode = move || {
                let mut file = Vec::new();
                model.write_to(&mut file).map(|()| file)
            };
            for chunk in off_thread(encode).await??.chunks(MODEL_CHUNK_BYTES) {
                let reply =
                    replies.send_timeout(Ok(GetModelResponse { chunk: chunk.to_vec() }), Duration::from_secs(30));
                reply.await.map_err(|_| Status::deadline_exceeded("the model was not read for 30 seconds"))?;
            }
            Ok(())
        })
    }

    async fn get_status(&self, _: Request<GetStatusRequest>) -> Result<Response<GetStatusResponse>, Status> {
        Ok(Response::new(self.0.status()))
    }

    async fn stream_events(
        &self,
        request: Request<StreamEventsRequest>,
    ) -> Result<Response<Self::StreamEventsStream>, Status> {
        let order = super::request::parse(request.into_inner())?;
        self.0.reply_with(move |daemon, replies| super::events::stream(daemon, order, replies))
    }
}
