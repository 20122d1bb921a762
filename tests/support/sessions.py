from dataclasses import replace

from earlab.analysis.recipes import channel_sets, recipe_for
from earlab.analysis.scoring import prepared_session, problem_of
from earlab.analysis.selection import select
from earlab.analysis.sources import find_sources
from earlab.analysis.tasks import folds_of


def session_of(paths, **selection):
    return prepared_session(find_sources(paths)[0], select(**selection))


def problem_for(session, pipeline, task=0, published=False):
    task = recipe_for(session.paradigm).tasks(session, published)[task]
    problem = problem_of(session, task, pipeline, next(iter(channel_sets(session, pipeline).values())), published, 1)
    return replace(problem, folds=folds_of(task, session, None, published)[1])
