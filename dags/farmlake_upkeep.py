"""Validate the whole lake again, then compact and vacuum it."""

from airflow.sdk import DAG

from dags.wiring import Step, clock, dag_options, platform
from jobs import scheduled

with DAG(schedule=clock(platform().upkeep_schedule), **dag_options("upkeep", __doc__)) as dag:
    validate = Step(task_id="validate", step=scheduled.validate_all)
    validate >> Step(task_id="maintain", step=scheduled.maintain)
