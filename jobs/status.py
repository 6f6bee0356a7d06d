"""status: how far each project has got, and what it cost."""

from dataclasses import dataclass

import pyarrow as pa

from feature_store.snapshot import Snapshot


@dataclass(frozen=True)
class LakeStatus:
    projects: pa.Table
    statuses: pa.Table
    stages: pa.Table


def lake_status(snapshot: Snapshot) -> LakeStatus:
    projects = snapshot.query(
        """
        SELECT project, count(DISTINCT release) AS releases, count(*) AS subjects,
            count(*) FILTER (nontrivial) AS nontrivial, count(mutants) AS mutated,
            count(*) FILTER (executed) AS executed, count(ranking) AS ranked,
            coalesce(sum(candidates), 0)::BIGINT AS candidates,
            coalesce(sum(mutants), 0)::BIGINT AS mutants
        FROM subjects LEFT JOIN (
            SELECT project, subject_id, key AS ranking FROM stages
            WHERE stage = 'rank' AND status = 'ok'
        ) USING (project, subject_id)
        GROUP BY project ORDER BY project
        """
    )
    statuses = snapshot.query(
        """
        SELECT status, count(*) AS subjects,
            arg_min(subject_id || ': ' || split_part(reason, chr(10), 1), subject_id) AS example
        FROM subjects GROUP BY status ORDER BY subjects DESC, status
        """
    )
    stages = snapshot.query(
        """
        SELECT stage, count(*) FILTER (status = 'ok') AS done,
            count(*) FILTER (status <> 'ok') AS failed, round(sum(cpu_seconds), 1) AS cpu_seconds,
            round(avg(cpu_seconds), 2) AS mean_cpu_seconds
        FROM stages GROUP BY stage
        ORDER BY list_position(['ingest', 'triage', 'mutate', 'execute', 'score', 'rank'], stage)
        """
    )
    return LakeStatus(projects, statuses, stages)
