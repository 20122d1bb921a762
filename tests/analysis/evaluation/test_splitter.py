import numpy as np
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

import earlab
from earlab.analysis import Folds
from earlab.analysis.evaluation.splitter import with_inner_folds


def test_with_blocks_as_groups_they_are_the_folds_of_analyze(study):
    folder = study("speech-imagery")
    metadata = earlab.epochs(folder)["ear"].metadata
    predictions = earlab.analyze(folder, pipelines="ts-lr", stream="ear", permutations=0).predictions
    ours = [metadata["trial"][test].tolist() for _, test in Folds(10).split(metadata, groups=metadata["block"])]
    assert ours == predictions.groupby("fold")["trial"].agg(list).tolist()


def test_scikit_learn_takes_them_and_overlapping_epochs_are_left_out():
    rows = np.arange(12)[:, None]
    assert len(cross_val_score(DummyClassifier(), rows, [0, 1] * 6, groups=np.arange(12) // 4, cv=Folds(5))) == 3
    assert [train.tolist() for train, _ in Folds(3, np.arange(12), 2.0).split(rows)][1] == [0, 1, 2, 9, 10, 11]
    with pytest.raises(ValueError, match="two or more groups"):
        Folds().split(rows, groups=[1] * 12)


@pytest.mark.parametrize("splitter", [Folds(3), GroupKFold(3)])
def test_a_search_is_given_whole_blocks_or_else_whole_groups(splitter):
    labels, groups = np.arange(24) % 2, np.arange(24) // 2
    search = make_pipeline(GridSearchCV(LogisticRegression(), {"C": [1, 2]}, cv=splitter))
    for blocks, whole in ((np.arange(24) // 6,) * 2, (np.arange(24) // 12, groups)):
        splits = with_inner_folds(search, labels, blocks, groups)[0].cv
        assert len(splits) == 3
        assert not any(set(whole[train]) & set(whole[test]) for train, test in splits)
