"""The one exception that models raise."""


class ModelError(ValueError):
    """Samples or a document that no model can be made of.

    `code` is one of bad_samples, bad_parameter, bad_model, newer_format and unsupported; `detail` names
    the cause.
    """

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return self.detail
