"""The command line, run in this process. A traceback fails the test."""

import csv
import io
import json

from click.testing import CliRunner

from fixd.cli import cli


def fixd(*arguments, status=0, stdin=None):
    result = CliRunner().invoke(cli, list(map(str, arguments)), input=stdin, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def fixd_json(*arguments, status=0):
    return json.loads(fixd(*arguments, "--json", status=status).stdout)


def refusal(*arguments):
    return fixd(*arguments, status=2).stderr


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def replayed(site, *logs):
    return [json.loads(line) for line in fixd("replay", site, *logs, "--json").stdout.splitlines()]
