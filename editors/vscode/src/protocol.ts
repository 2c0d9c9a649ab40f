// What hdd adds to the Language Server Protocol.

import { NotificationType, type Position, RequestType } from "vscode-languageclient";

export interface FileStatus {
  uri: string;
  entries: number;
  errors: number;
  pairs: number;
}

export interface Status {
  busy: boolean;
  model: string;
  files: FileStatus[];
}

export interface AssemblyParams {
  textDocument: { uri: string };
  entry?: string;
}

/** The argument of `hdd.allow`: the reason goes between `before` and `after`. */
export interface Insertion {
  uri: string;
  position: Position;
  before: string;
  after: string;
}

export const statusNotification = new NotificationType<Status>("hdd/status");
export const assemblyRequest = new RequestType<AssemblyParams, { text: string }, void>("hdd/assembly");
