"""The equations, slowly and plainly, to check the kernels against."""

import numpy as np


def windows(x, taps):
    """Row n holds x[n], x[n−1], … of the first input, then the same of the next."""
    padded = np.pad(np.atleast_2d(x), ((0, 0), (taps - 1, 0)))
    rows = np.lib.stride_tricks.sliding_window_view(padded, taps, axis=1)[..., ::-1]
    return rows.transpose(1, 0, 2).reshape(rows.shape[1], -1)


def gradient(name, w, p):
    if name.startswith("eza"):
        return p["beta"] * np.exp(-p["beta"] * np.abs(w)) * np.sign(w)
    if name.startswith("rza"):
        return np.sign(w) / (p["epsilon"] + np.abs(w))
    return np.sign(w) if name.startswith("za") else 0 * w


def gains(name, w, step, p):
    sizes = np.abs(w)
    if name == "pnlms":
        sizes = np.maximum(sizes, p["rho"] * max(p["delta"], sizes.max()))
        return sizes / sizes.mean()
    if name in ("ipnlms", "sm-pnlms") and sizes.any():
        share = p["kappa"] * (step if name == "sm-pnlms" else 1)
        return 1 - share + share * sizes / sizes.mean()
    return np.isin(np.arange(len(w)), p["support"]) if "support" in p else 1


def run(name, x, d, taps, **p):
    """Return the errors, the update flags and the last weights. An adjustable alpha stays as it is."""
    rows = windows(x, taps)
    order, delta, alpha = p.get("order", 1), p.get("regularization", 0), p.get("alpha", 0)
    past_rows, past_d = np.pad(rows, ((order - 1, 0), (0, 0))), np.pad(d, (order - 1, 0))
    w = np.zeros(rows.shape[1], d.dtype)
    inverse = np.eye(len(w)) / delta if name == "rls" else None
    errors, updated = np.zeros_like(d), np.zeros(len(d), bool)
    for n, u in enumerate(rows):
        e = errors[n] = d[n] - w @ u
        if abs(e) <= p.get("gamma", -1):
            continue
        updated[n] = True
        step = 1 - p["gamma"] / abs(e) if "gamma" in p else p.get("mu")
        penalty = gradient(name, w, p)
        if name == "rls":
            gain = inverse @ u.conj() / (p["forgetting"] + u @ inverse @ u.conj())
            inverse = (inverse - np.outer(gain, u @ inverse)) / p["forgetting"]
            inverse = (inverse + inverse.conj().T) / 2
            w = w + gain * e
            continue
        if "regularization" not in p:
            w = w + step * (e * u.conj() - alpha * penalty)
            continue
        direction = gains(name, w, step, p) * u.conj()
        norm = (u @ direction).real + delta
        if "order" in p:
            recent = past_rows[n : n + order][::-1]
            target = np.eye(order)[0] if "gamma" in p else (past_d[n : n + order][::-1] - recent @ w) / e
            norm = (u @ u.conj()).real
            gram = recent @ recent.conj().T + delta * np.eye(order)
            direction = norm * recent.conj().T @ np.linalg.solve(gram, target)
        below = e * norm - alpha * (penalty @ u)
        if (below / (e * norm)).real < 0.5:
            w = w + step * e * direction / norm
        else:
            w = w + e * step / below * (e * direction - alpha * penalty)
    return errors, updated, w
