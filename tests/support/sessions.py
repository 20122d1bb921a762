from earlab.analysis.evaluation.splitting import folds_of
from earlab.analysis.papers.catalog import PIPELINES, paper_for
from earlab.analysis.papers.channel_sets import channel_sets
from earlab.analysis.running.scoring import featured, prepared_session
from earlab.analysis.sessions.selection import select
from earlab.analysis.sessions.sources import find_sources


def session_of(paths, **selection):
    return prepared_session(find_sources(paths)[0], select(**selection))


def problem_for(session, pipeline, task=0, published=False):
    paper = paper_for(session.paradigm)
    variant = (paper.as_published if published else paper.ours)(pipeline, PIPELINES[pipeline])
    task = variant.tasks(session)[task]
    channels = next(iter(channel_sets(session, paper, variant.recipe).values()))
    features = featured(session, paper, task, variant, channels, 1)
    return features.with_problem(folds=folds_of(task, session, None)[1]).problem
