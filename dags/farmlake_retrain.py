"""Train a challenger on new labels, evaluate it, and promote it if it wins."""

from airflow.sdk import DAG, AssetOrTimeSchedule

from dags.wiring import CHAMPION, LABELS, Step, clock, dag_options
from jobs import scheduled

# The clock makes up for a run that used all its retries.
schedule = AssetOrTimeSchedule(timetable=clock("@daily"), assets=LABELS)

with DAG(schedule=schedule, **dag_options("retrain", __doc__)) as dag:
    train = Step(task_id="train", step=scheduled.train)
    model = {"model": train.output}
    evaluate = Step(task_id="evaluate", step=scheduled.evaluate, arguments=model)
    promote = Step(task_id="promote", step=scheduled.challenge, arguments=model, outlets=[CHAMPION])
    evaluate >> promote
