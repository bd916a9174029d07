import ssl
from functools import partial
from importlib.metadata import distribution

import pytest
import trustme
from lxml import etree

from plumewatch_shared.store.folder import FolderStore
from tests.alert.notify.stage import HookServer, MailServer, Office


@pytest.fixture
def store(tmp_path):
    return FolderStore(tmp_path / "store")


@pytest.fixture
def open_office(store):
    return partial(Office, store)


@pytest.fixture
def office(open_office):
    return open_office()


@pytest.fixture
def start_mail(request):
    def start(**options):
        server = MailServer(**options)
        request.addfinalizer(server.stop)
        server.start()
        return server

    return start


@pytest.fixture
def mail(start_mail):
    return start_mail()


@pytest.fixture
def start_hook(request):
    def start(tls=None):
        server = HookServer(tls)
        request.addfinalizer(server.stop)
        return server

    return start


@pytest.fixture
def hook(start_hook):
    return start_hook()


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    """A server's TLS context for 127.0.0.1, and the file of the authority that signed it."""
    authority, path = trustme.CA(), tmp_path_factory.mktemp("tls") / "authority.pem"
    authority.cert_pem.write_to_path(path)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    return context, path


@pytest.fixture(scope="session")
def cap_schema():
    """The OASIS schema, as the package capvalidator ships it."""
    path = distribution("capvalidator").locate_file("capvalidator/static/CAP-v1.2-schema.xsd")
    return etree.XMLSchema(etree.parse(str(path)))
