from __future__ import annotations

import copy
import math
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

import numpy as np

from spotlite._k import C
from spotlite._types import Array
from spotlite.search import local
from spotlite.search.acquisitions import log_augmented_improvement
from spotlite.search.belief import Belief
from spotlite.search.evidence import Evidence
from spotlite.search.failures import nearer_to_success, with_fantasies
from spotlite.search.local import Basin
from spotlite.search.maximiser import Maximiser
from spotlite.search.utility import Utility
from spotlite.search.wide import Survey, WideModel
from spotlite.space import Space


class AdaptiveStrategy:
    def __init__(self, space: Space) -> None:
        self._space, self._wide = space, WideModel(space)
        self._zooms = any(a.ordered and (a.size or math.inf) >= C['locmin'] for a in space.axes) and (space.size or math.inf) > 8192

    def rank(self, evidence, state, number, rng):
        space, y = self._space, evidence.y
        S = state
        n, d = len(y), space.dimension
        loss = np.where(evidence.usable & evidence.inside, y, np.inf); top = int(loss.argmin())
        if not S:
            S.update(seen=n, steps={}, gain=[.5, .5], survey={}, basin={'centre': top}, done=[], spread=float(np.median(evidence.data[1]) - evidence.data[1].min()), conv=False)
        survey = Survey(**S['survey']); basin = S['basin'] and Basin(**S['basin'])
        for part in (survey, basin):
            if part and part.belief: part.belief = Belief(**part.belief)
        gain = S['gain']; tiny = C['fin'] * S['spread']
        for row in range(S['seen'], n):
            kind, hope = S['steps'].pop(str(evidence.ids[row]), (None, 0))
            record = loss[row] < loss[:row].min()
            ref = loss[basin.centre] if basin and (kind == 1 or not basin.rival) else loss[:row].min()
            better = loss[row] < ref
            if better:
                if not basin or (basin.rival and kind != 1): basin = Basin(row); gain[1] = .5
                basin.centre = row
                if record: basin.rival = False
                if kind != 1: basin.stalls = 0
            if kind is not None:
                gain[kind] = C['mem'] * gain[kind] + (1 - C['mem']) * (bool(better) + C['floor'])
            if kind == 1 and basin:
                basin.radius = float(np.clip(basin.radius * (C['up'] if better else C['down']), C['rmin'], C['rmax']))
                basin.stalls = 0 if loss[row] < ref - tiny else basin.stalls + (3 if hope < tiny else 1)
                if C['stall'] and basin.stalls >= C['stall'] * (d + 2):
                    S['done'].append(basin.centre)
                    if not basin.rival: S['conv'] = bool(hope < 1e3 * tiny); S['home'] = asdict(basin)
                    basin = None
        S['seen'] = n
        allowed = partial(nearer_to_success, evidence, space.factors)
        patch = None
        if not basin and self._zooms:
            if not S['conv'] and rng.random() < C['retry']:
                basin = Basin(top, S['home']['metric'], radius=1.)
            elif C['rival'] and rng.random() < .5:
                model, t = self._wide.current(evidence, survey)
                basin = self._rival(evidence, loss, model, survey, S['done'])
                if basin: gain[1] = .5
        if basin and self._zooms and survey.belief and n >= C['start'] * min(d, 10) + 2 and rng.random() < np.clip(gain[1] / sum(gain), C['pmin'], C['pmax']):
            patch = local.fit_patch(space, evidence, basin, survey.relevance())
        if patch:
            def close(P): return P[(np.linalg.norm(patch.kernel.whiten(P), axis=1) < 2 * patch.extent) & (P == patch.region.middle)[:, space.factors].all(1)]
            utility = self._utility(patch.model, close(evidence.pending), close(evidence.failed), patch.best, C['aei'])
            ranked = Maximiser(utility, space, allowed, rng).refine(local.candidates(space, patch.region, rng), patch.region)
            hope = math.exp(min(utility(ranked[:1])[0], 600)) * basin.belief.warp.unit if len(ranked) else 0.
        else:
            model, t = self._wide.current(evidence, survey)
            X = evidence.data[0]; inside = evidence.inside[evidence.usable]
            rows = np.argsort(np.where(inside, t, np.inf))[:min(64, max(inside.sum(), 1))]
            means = model.predict(X[rows])
            centre = X[rows[means.argmin() if C['gcm'] == 2 else 0]]
            if C['gcm'] == 1 and basin and not basin.rival and self._zooms: centre = evidence.X[basin.centre]
            utility = self._utility(model, evidence.pending, evidence.failed, float(means.min()), C['gaei'], C['gkap'])
            ranked = Maximiser(utility, space, allowed, rng).search(centre, C['gbox0'] + C['gbox'] * n / math.sqrt(d))
            hope = 0.
        S['steps'][str(number)] = [int(bool(patch)), hope]
        S['survey'], S['basin'] = asdict(survey), basin and asdict(basin)
        return ranked

    def _utility(self, model, pending, failed, best, aei, kap=1.):
        believer, best = with_fantasies(model, pending, failed, best, C['kb'])
        acq = partial(log_augmented_improvement, noise=model.nugget_ * aei, kap=kap)
        return Utility(believer, acq, best, 3e-8 * math.sqrt(model.variance_))

    def _rival(self, evidence, loss, model, survey, done):
        order = np.argsort(loss)[:min(200, np.isfinite(loss).sum())]; X = evidence.X[order]; n, d = X.shape
        xs = X * survey.relevance(); dd = ((xs[:, None] - xs) ** 2).sum(2); dd[np.triu_indices(n)] = np.inf; nb = dd.argmin(1)
        ts = np.array([.2, .4, .6, .8])
        seg = X[:, None] + ts[:, None] * ((X[nb] - X) * ~self._space.factors)[:, None]
        own = model.predict(X); hill = model.predict(seg.reshape(-1, d)).reshape(n, 4).max(1) > own + .01 * own.std()
        hill |= (X[nb] != X)[:, self._space.factors].any(1)
        if C['rival'] > 1: hill |= np.abs(X[nb] - X).max(1) > .3
        ok = [i for i in order[1:][hill[1:]] if i not in done]
        return Basin(int(ok[0]), rival=True) if ok else None
