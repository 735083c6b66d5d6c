"""Stores as they really behave: other publishers, lost objects, no right to list, proxies and stray files."""

import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler
from urllib.parse import urlsplit

import pytest
from harness import COMMAND, ONE_MORE, Steward, contents, free_port, run, write

from groundling import GroundlingError, open_release
from groundling.pipeline.publish import push_all
from groundling.warehouse.index import merge_into
from groundling.warehouse.releases import Store
from groundling.warehouse.workspace import Workspace
from validation.reliability.loopback import Bucket, serving


@pytest.fixture(scope="module")
def history(once, small):
    """A workspace before and after its second release, which has the tag that the first had."""

    def make(folder):
        steward = Steward(shutil.copytree(small, folder / "later"))
        steward("tag", "latest", "approved")
        shutil.copytree(steward.root, folder / "earlier")
        steward.ingest(ONE_MORE)
        steward.refresh()
        steward("tag", "latest", "approved")

    return once("history", make)


@pytest.fixture
def desks(history, tmp_path):
    return [Steward(shutil.copytree(history / name, tmp_path / name)) for name in ("earlier", "later")]


@pytest.fixture
def bucket():
    bucket = Bucket()
    with bucket.serving() as bucket.client:
        yield bucket


@pytest.fixture(params=["folder", "bucket", "bucket that may not be listed", "bucket with no conditions"])
def store(request, tmp_path):
    if request.param == "folder":
        return str(tmp_path / "store")
    bucket = request.getfixturevalue("bucket")
    bucket.may_list, bucket.conditional = "listed" not in request.param, "conditions" not in request.param
    return f"s3://tables/{tmp_path.name}"


@pytest.mark.slow
def test_a_backup_undoes_no_withdrawal_release_or_tag(desks, store, tmp_path):
    earlier, later = desks
    backup = Steward(shutil.copytree(later.root, tmp_path / "backup"))
    first, second = (open_release(steward.root).version for steward in desks)
    assert later("push", store, "--json").json["copied"] == [first, second]
    assert "keeps the tag approved" in earlier("push", store).err
    assert open_release(store).version == open_release(store, "approved").version == second

    later("tag", first, "approved")  # a steward may go back on purpose
    later("withdraw", second, "--reason", "Wrong")
    later("push", store)
    assert f"has withdrawn {second} (Wrong)" in backup("push", store).err
    assert open_release(store).version == open_release(store, "approved").version == first
    assert run("pull", store, "--out", tmp_path / "copy").status == run("verify", "--store", store).status == 0


@pytest.mark.slow
def test_a_push_restores_what_was_lost_or_changed(desks, store, request):
    later = desks[1]
    later("push", store)
    first = open_release(desks[0].root).version
    folder = Store(store).backend / first
    folder.write("crash_rates.csv", bytes(len(folder.read("crash_rates.csv"))))
    for name in (f"{first}/datapackage.json", "latest"):
        if store.startswith("s3"):
            request.getfixturevalue("bucket").client.delete_object(Bucket="tables", Key=f"{store[12:]}/{name}")
        else:
            (later.root.parent / "store" / name).unlink()
    assert run("verify", "--store", store).status == 1
    assert f"{first}/datapackage.json" in later("push", store, "--json").json["restored"]
    later("push", store, "--verify")
    assert run("verify", "--store", store).status == 0 and open_release(store)


@pytest.mark.slow
def test_a_backup_hears_of_a_later_withdrawal_and_does_not_hide_a_lost_index(desks, tmp_path):
    (earlier, later), store = desks, tmp_path / "store"
    second = open_release(later.root).version
    later("push", store)
    (store / "index.json").unlink()
    assert "is not one of these" in earlier("push", store).err
    assert "had lost its index.json" in later("push", store).err and open_release(store).version == second
    later("withdraw", second, "--reason", "Wrong")
    later("push", store)
    assert f"has withdrawn {second} (Wrong), which is later" in earlier("push", store).err


def test_a_damaged_release_holds_back_no_withdrawal(desks, tmp_path):
    later, store = desks[1], tmp_path / "store"
    desks[0]("push", store)
    first, second = (open_release(steward.root).version for steward in desks)
    write(later.root / "releases" / second / "crash_rates.csv", "damaged")
    later("withdraw", first, "--reason", "Wrong")
    assert "crash_rates.csv has changed" in later("push", store).err
    assert Store(store).index()["releases"].keys() == {first} and Store(store).latest() is None


def entry(number):
    return {"releases": {f"2020{number:04d}": {"created": "2020-01-01T00:00:00Z", "sha256": str(number)}}}


def test_a_publisher_who_comes_between_reading_and_writing_is_kept(bucket, tmp_path):
    store = Store(f"s3://tables/{tmp_path.name}")
    for number in (1, 3):  # the first makes the index, and the second replaces it
        bucket.before_index = partial(merge_into, store, entry(number + 1))
        merge_into(store, entry(number))
    assert len(store.index()["releases"]) == 4 and store.latest() == "20200004"


def test_publishers_at_once_lose_nothing_in_a_folder(tmp_path):
    threads = [threading.Thread(target=merge_into, args=(Store(tmp_path), entry(n))) for n in range(24)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(Store(tmp_path).index()["releases"]) == 24 and Store(tmp_path).latest() == "20200023"


@pytest.mark.slow
def test_stray_files_are_ignored(published, bucket, tmp_path):
    version, store = open_release(published.root).version, f"s3://tables/{tmp_path.name}"
    for name in (".DS_Store", "._crash_rates.csv", "Thumbs.db", "desktop.ini", "._own.toml"):
        for folder in (f"releases/{version}", "releases", "inbox", "models", "profiles", "studies", "runs", "../copy"):
            write(published.root / folder / name, b"\0\5\x16")
    assert published("verify").status == published("push", store).status == published("status").status == 0
    assert not published.refresh().problems
    for marker in (f"{version}/", f"{version}_$folder$", f"{version}/.DS_Store"):
        bucket.client.put_object(Bucket="tables", Key=f"{tmp_path.name}/{marker}", Body=b"")
    assert run("verify", "--store", store).status == run("pull", store, "--out", tmp_path / "copy").status == 0
    bucket.client.put_object(Bucket="tables", Key=f"{tmp_path.name}/{version}/notes.txt", Body=b"x")
    assert "notes.txt is extra" in run("verify", "--store", store).err


class Guarded(SimpleHTTPRequestHandler):
    """It wants a token, says 403 of what is absent, and takes a whole address as a proxy does."""

    def do_GET(self):
        parts = urlsplit(self.path)
        self.path = parts.path
        return super().do_GET() if parts.query == "sig=a/b" else self.send_error(403)

    def send_error(self, *arguments):
        super().send_error(403)

    def log_message(self, *arguments):
        pass


def test_reading_with_a_query_and_no_right_to_list(published, tmp_path):
    with serving(partial(Guarded, directory=published.root)) as url:
        assert run("pull", f"{url}/?sig=a/b", "--out", tmp_path / "copy").status == 0
        with pytest.raises(GroundlingError, match="may not be read") as refusal:
            open_release(f"{url}/releases?sig=wrong")
    assert "wrong" not in str(refusal.value)
    assert contents(tmp_path / "copy") == contents(published.root / "releases" / open_release(published.root).version)


@pytest.mark.slow
def test_reading_through_a_proxy(published, tmp_path):
    nobody = f"http://127.0.0.1:{free_port()}/releases?sig=a/b"
    with serving(partial(Guarded, directory=published.root)) as proxy:
        pull = [*COMMAND, "pull", nobody, "--out", tmp_path / "copy"]
        assert subprocess.run(pull, env={"HTTP_PROXY": proxy}, capture_output=True).returncode == 0


def test_a_stores_address_means_what_it_does_elsewhere(published, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for address, folder in (("~/store", "home/store"), ((tmp_path / "My Store").as_uri(), "My Store")):
        assert published("push", address).status == 0 and (tmp_path / folder / "latest").exists()
        assert open_release(address).version == open_release(published.root).version
    published.configure('publish_to = ["~/copy", "near"]')
    assert push_all(Workspace(published.root)).problems == []
    assert (tmp_path / "home" / "copy" / "latest").exists() and (published.root / "near" / "latest").exists()


def test_a_store_that_needs_another_package_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "gcsfs", None)  # so that nothing is asked, even where it is installed
    with pytest.raises(GroundlingError, match="needs the package gcsfs"):
        open_release("gs://tables")
    with pytest.raises(GroundlingError, match="is no kind of store"):
        open_release("s4://tables")


def test_only_the_files_that_change_are_kept_from_a_cdn(published, bucket):
    assert published("push", "s3://tables/cdn").status == 0
    keys = [each["Key"] for each in bucket.client.list_objects_v2(Bucket="tables", Prefix="cdn/")["Contents"]]
    heads = {key: bucket.client.head_object(Bucket="tables", Key=key) for key in keys}
    controlled = {key: head["CacheControl"] for key, head in heads.items() if "CacheControl" in head}
    pages = [key for key in keys if key.endswith(".html")]
    assert controlled == dict.fromkeys(["cdn/index.json", "cdn/latest", *pages], "no-cache")
    assert [heads[key]["ContentType"] for key in pages] == ["text/html; charset=utf-8"] * 2
